"""Small corpora for tests: random ones, and one to work by hand."""

import random

from hypothesis import strategies as st

WORKED_EXAMPLE = ["ana reads poems", "ben reads news", "ana writes poems"]

# Few words, so that n-grams repeat and contexts fill up; lengths on both sides of eight bytes.
WORDS = ["a", "b", "c", "é", "eightlen", "ninelengt", "a-word-of-over-sixteen-bytes", "<unk>"]


@st.composite
def corpora(draw, max_sentences=12):
    words = st.sampled_from(WORDS[: draw(st.integers(1, len(WORDS)))])
    sentence = st.lists(words, min_size=1, max_size=7).map(" ".join)
    return draw(st.lists(sentence, min_size=1, max_size=max_sentences))


def zipf_sentences(count, seed=0, words=300):
    chooser = random.Random(seed)
    vocabulary = [f"w{rank}" for rank in range(words)]
    weights = [1 / (rank + 1) for rank in range(words)]
    return [
        " ".join(chooser.choices(vocabulary, weights, k=chooser.randint(1, 12)))
        for _ in range(count)
    ]


def arpa_entries(path):
    """An ARPA file of the clean form, read naively: n-gram -> (log10 probability, backoff)."""
    rows = (line.split("\t") for line in path.read_text("utf-8").split("\n") if "\t" in line)
    return {tuple(words.split(" ")): (float(p), *map(float, rest)) for p, words, *rest in rows}
