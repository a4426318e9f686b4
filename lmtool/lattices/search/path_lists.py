"""The paths found in one lattice as an n-best list, with the times of their words."""

from collections.abc import Callable, Mapping
from itertools import chain

import numpy as np

from lmtool.lattices.lattice import Lattice
from lmtool.lattices.search.arc_posteriors import WordPosteriors
from lmtool.lattices.search.viterbi import Paths
from lmtool.lattices.word_list import END, WordList
from lmtool.nbest.evidence import TokenEvidence
from lmtool.nbest.lists import SearchedList
from lmtool.progress import note

_SECOND_DECIMALS = 3


def path_list(
    lattice: Lattice,
    words: WordList,
    first_pass: Paths,
    best: Paths | None,
    posteriors: Callable[[], Mapping[str, WordPosteriors]],
) -> SearchedList:
    """The first pass comes first. If `best` has its words too, that path stands for them.

    The scores are the acoustic and the first-pass LM's. There is no evidence without times.
    """
    paths = first_pass
    if best:
        paths = Paths._make(np.concatenate([first_pass[at], best[at]]) for at in range(len(best)))
    path_words, seconds, time_caveat = paths.words, paths.seconds, lattice.time_caveat
    spelt = [words.spellings[word] for word in path_words.tolist()]
    ends = (path_words == END).nonzero()[0].tolist()
    starts = [0, *(end + 1 for end in ends[:-1])]
    texts = [" ".join(spelt[start:end]) for start, end in zip(starts, ends, strict=True)]
    path_of_text = dict.fromkeys(texts, 0)
    path_of_text.update(zip(texts[:0:-1], range(len(texts) - 1, 0, -1), strict=True))
    kept = list(path_of_text.values())

    def evidence(place: int) -> TokenEvidence:
        own = slice(starts[kept[place]], ends[kept[place]])
        times = seconds[own].astype(np.float64).round(_SECOND_DECIMALS)
        ordered = np.maximum.accumulate(times.clip(0).ravel()).reshape(-1, 2)
        if time_caveat:
            note(time_caveat)
        if (ordered != times).any():
            note("Some times in the lattices are negative or run backwards, and were raised.")
        # The words of a label such as "new york" share its time.
        labels = [words.spellings[word].split(" ") for word in path_words[own].tolist()]
        counts = np.array([len(label) for label in labels], np.int64)
        log_probs = posteriors()[key].log_probs(path_words[own], times).repeat(counts)
        return TokenEvidence(list(chain(*labels)), ordered.repeat(counts, 0), log_probs)

    key, scores = lattice.place.utterance_id, paths.scores.take(kept, 0)
    has_times = np.isfinite(seconds).all()
    return SearchedList(key, list(path_of_text), scores, evidence if has_times else None)
