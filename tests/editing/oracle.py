"""Random models to edit, and a slow reading of the result that shares no code with lmtool."""

import atexit
import math
import tempfile
from functools import cache
from itertools import product
from pathlib import Path

from hypothesis import strategies as st

import lmtool
from tests.corpora import arpa_entries, corpora

METHODS = ["modified-kneser-ney", "katz", "witten-bell", "mle", "laplace", "good-turing"]
_FOLDER = tempfile.TemporaryDirectory()
atexit.register(_FOLDER.cleanup)
_SCRATCH = Path(_FOLDER.name) / "model.arpa"


def from_entries(entries, order=None):
    """A model from {"a b": probability, or (probability, backoff)}."""
    rows = {}
    for text, value in entries.items():
        prob, backoff = value if isinstance(value, tuple) else (value, 1)
        rows[text] = [math.log10(number) if number else -99 for number in (prob, backoff)]
    order = order or max(len(text.split()) for text in rows)
    sections = [[text for text in rows if len(text.split()) == k] for k in range(1, order + 1)]
    lines = ["\\data\\", *(f"ngram {k}={len(texts)}" for k, texts in enumerate(sections, 1))]
    for k, texts in enumerate(sections, 1):
        lines += ["", f"\\{k}-grams:"]
        lines += [f"{rows[t][0]}\t{t}" + (f"\t{rows[t][1]}" if k < order else "") for t in texts]
    _SCRATCH.write_text("\n".join([*lines, "", "\\end\\", ""]), "utf-8")
    return lmtool.load_model(_SCRATCH)


@st.composite
def built_models(draw, methods=METHODS, max_order=4):
    sentences = [*draw(corpora()), "a"]
    return lmtool.build_model(
        sentences,
        order=draw(st.integers(1, max_order)),
        smoothing=draw(st.sampled_from(methods)),
        vocabulary=lmtool.VocabularyOptions(closed=draw(st.booleans())),
    )


@st.composite
def wild_models(draw):
    """With any numbers at all, zeros, gaps, empty orders, and maybe no unknown word."""
    words = ["a", *draw(st.lists(st.sampled_from(["b", "x", "y", "<unk>"]), unique=True))]
    prob = st.sampled_from([0, 1e-9, 0.01, 0.2, 0.5, 1])
    value = st.tuples(prob, st.sampled_from([0, 1e-4, 0.4, 1, 30]))
    entries = {word: draw(value) for word in ["<s>", "</s>", *words]} | {"a": (0.3, 0.5)}
    order = draw(st.integers(1, 4))
    for length in range(2, order + 1):
        places = [["<s>", *words], *[words] * (length - 2), [*words, "</s>"]]
        ngram = st.tuples(*map(st.sampled_from, places)).map(" ".join)
        entries |= draw(st.dictionaries(ngram, value, max_size=8))
    return from_entries(entries, order)


any_models = built_models() | wild_models()


class Arpa:
    """A model as its ARPA file says."""

    def __init__(self, model):
        lmtool.save_model(model, _SCRATCH)
        self.order = model.order
        self.entries = arpa_entries(_SCRATCH)
        self.words = [ngram[0] for ngram in self.entries if len(ngram) == 1 and ngram != ("<s>",)]
        self.prob = cache(self._prob)

    def _prob(self, word, context=()):
        context = context[max(0, len(context) - self.order + 1) :]
        if entry := self.entries.get((*context, word)):
            return 10 ** entry[0]
        return 10 ** self.entries.get(context, (0, 0))[1] * self.prob(word, context[1:])

    def contexts(self):
        return [(), *(n for n in self.entries if len(n) < self.order and n[-1] != "</s>")]

    def histories(self, length):
        """Every way in which a sentence can go, up to its last `length` tokens."""
        inner = [word for word in self.words if word != "</s>"]
        starts = [("<s>", *rest) for k in range(length) for rest in product(inner, repeat=k)]
        return starts + list(product(inner, repeat=length))


def assert_sound(model):
    """It sums to one, has every prefix and suffix, and KenLM gives it the scores that we do."""
    arpa = Arpa(model)
    for ngram, numbers in arpa.entries.items():
        assert all(map(math.isfinite, numbers)), ngram
        assert len(ngram) == 1 or (ngram[1:] in arpa.entries and ngram[:-1] in arpa.entries), ngram
    for context in arpa.contexts():
        total = sum(arpa.prob(word, context) for word in arpa.words)
        assert math.isclose(total, 1, abs_tol=1e-5), context
    if model.order > 1:
        import kenlm

        theirs = kenlm.Model(str(_SCRATCH))
        for ngram in arpa.entries:
            sentence = " ".join(word for word in ngram * 2 if word not in ("<s>", "</s>")) + " oov"
            pairs = zip(model.score_words(sentence), theirs.full_scores(sentence), strict=True)
            for ours, (log10_prob, _, _) in pairs:
                assert math.isclose(ours.log10_prob, log10_prob, abs_tol=1e-4), sentence
    return arpa
