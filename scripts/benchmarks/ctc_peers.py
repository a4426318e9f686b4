"""pyctcdecode and flashlight's lexicon decoder, each as a function from emissions to texts.

Their settings are the best of small grids on speechocean-dev, with the large corpus's 4-gram.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from lmtool.kernels import Floats

Decode = Callable[[Sequence[Floats]], list[str]]

BLANK, SEPARATOR = "<pad>", "|"


def pyctcdecode(tokens: Sequence[str], words: Sequence[str], kenlm_binary: Path) -> Decode:
    from pyctcdecode import build_ctcdecoder

    weights = {"alpha": 0.7, "beta": 1.0, "unk_score_offset": -20.0}
    decoder = build_ctcdecoder(list(tokens), str(kenlm_binary), words, **weights)
    return lambda arrays: [decoder.decode(array) for array in arrays]


def flashlight(
    tokens: Sequence[str], words: Sequence[str], kenlm_binary: Path, beam: int
) -> Decode:
    from flashlight.lib.text import decoder as library
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    column = {token: index for index, token in enumerate(tokens)}
    blank, separator = column[BLANK], column[SEPARATOR]
    words = [word for word in words if column.keys() >= set(word)]
    dictionary = Dictionary([*words, "<unk>"])
    model, trie = KenLM(str(kenlm_binary), dictionary), library.Trie(len(tokens), separator)
    start = model.start(False)
    for index, word in enumerate(words):
        trie.insert([*map(column.get, word), separator], index, model.score(start, index)[1])
    trie.smear(library.SmearingMode.MAX)
    options = library.LexiconDecoderOptions(
        beam_size=beam,
        beam_size_token=len(tokens),
        beam_threshold=25,
        lm_weight=2.3,
        word_score=0,
        unk_score=-np.inf,
        sil_score=0,
        log_add=False,
        criterion_type=library.CriterionType.CTC,
    )
    decoder = library.LexiconDecoder(options, trie, model, separator, blank, len(words), [], False)
    # It ends a word only at a separator, so it is given one, and then a blank.
    closing = np.full((2, len(tokens)), -30, np.float32)
    closing[0, separator] = closing[1, blank] = 0

    def decode(array: Floats) -> str:
        frames = np.concatenate([array, closing])
        best = decoder.decode(frames.ctypes.data, *frames.shape)[0]
        return " ".join(words[index] for index in best.words if index >= 0)

    return lambda arrays: list(map(decode, arrays))
