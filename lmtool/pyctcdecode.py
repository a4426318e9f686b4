"""A stand-in for the pyctcdecode package: `from lmtool import pyctcdecode`.

It has the calls of pyctcdecode 0.5.0, around a `CtcDecoder`. docs/migrating.md has the differences.
"""

import json
import math
from collections import UserList
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from lmtool.ctc.decoder import CtcDecoder, Decoding
from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.files.reading import read_bytes
from lmtool.fusion.search_weights import USUAL_WEIGHTS, default_weights
from lmtool.fusion.token_files import pyctcdecode_names, read_tokens
from lmtool.fusion.tokens import BLANK_NAMES
from lmtool.model.token_model import TokenModel
from lmtool.progress import note
from lmtool.storage.loading import PYCTCDECODE_WEIGHTS, load_scorer
from lmtool.text.hotword_matching import match_words

DEFAULT_ALPHA, DEFAULT_BETA, DEFAULT_UNK_LOGP_OFFSET = 0.5, 1.5, -10.0
DEFAULT_BEAM_WIDTH, DEFAULT_PRUNE_LOGP, DEFAULT_MIN_TOKEN_LOGP = 100, -10.0, -5.0
DEFAULT_HOTWORD_WEIGHT = 10.0

WordFrames = tuple[str, tuple[int, int]]
"""A word with its first frame, and the frame after its last."""
Words = Sequence[WordFrames]

_FRAME_SECONDS = 0.5
"""Any length would do, since times are turned back into frames. This one is exact."""


class BeamSearchDecoderCTC:
    """Get one from `build_ctcdecoder` or `load_from_dir`."""

    def __init__(self, labels: Sequence[str], model: TokenModel | None) -> None:
        names = pyctcdecode_names(labels)
        blank: int | str | None = None
        if {name.lower() for name in names}.isdisjoint(BLANK_NAMES):
            blank = "_" if "_" in names else len(names)
        self._model_names = [] if model is None else ["lm"]
        weights = dict.fromkeys(self._model_names, DEFAULT_ALPHA)  # Else a note may name another.
        self._decoder = CtcDecoder(
            names, model, weights=weights, blank=blank, frame_seconds=_FRAME_SECONDS
        )
        self._alpha, self._beta = DEFAULT_ALPHA, DEFAULT_BETA
        self._unk_offset = DEFAULT_UNK_LOGP_OFFSET

    @classmethod
    def load_from_dir(
        cls, filepath: FilePath, unigram_encoding: str | None = None
    ) -> "BeamSearchDecoderCTC":
        """What pyctcdecode's `save_to_dir` wrote, such as a Wav2Vec2ProcessorWithLM's folder."""
        labels = read_tokens(Path(filepath, "alphabet.json")).names
        if not Path(filepath, "language_model").exists():
            return cls(labels, None)
        path = Path(filepath, "language_model", PYCTCDECODE_WEIGHTS)
        try:
            stored = json.loads(read_bytes(path))
            alpha, beta, offset = (float(stored[k]) for k in ("alpha", "beta", "unk_score_offset"))
            boundary = bool(stored["score_boundary"])
        except (ValueError, TypeError, KeyError):
            raise InputError("its weights are damaged", "Copy the file again", str(path)) from None
        decoder = cls(labels, load_scorer(filepath, encoding=unigram_encoding))
        decoder.reset_params(alpha, beta, offset, boundary)
        return decoder

    def reset_params(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        unk_score_offset: float | None = None,
        lm_score_boundary: bool | None = None,
    ) -> None:
        """Change the weights that are given, without loading the model again."""
        self._alpha = self._alpha if alpha is None else alpha
        self._beta = self._beta if beta is None else beta
        self._unk_offset = self._unk_offset if unk_score_offset is None else unk_score_offset
        if lm_score_boundary is False:
            note("lm_score_boundary=False has no effect: sentence boundaries are always scored.")

    def decode(
        self,
        logits: Any,
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
        lm_start_state: None = None,
    ) -> str:
        """The best text for an array of frames by labels."""
        _refuse_state(lm_start_state)
        return self._decode([logits], beam_width, 1, hotwords, hotword_weight)[0].text

    def decode_batch(
        self,
        pool: object,
        logits_list: Iterable[Any],
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
    ) -> list[str]:
        """`decode` for each array, on all cores. The `pool` is not used."""
        decodings = self._decode(logits_list, beam_width, 1, hotwords, hotword_weight)
        return [decoding.text for decoding in decodings]

    def decode_beams(
        self,
        logits: Any,
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
        lm_start_state: None = None,
    ) -> list[tuple[str, None, Words, float, float]]:
        """Best first: the text, None for an LM state, the words, the acoustic score, the total."""
        _refuse_state(lm_start_state)
        (decoding,) = self._decode(
            [logits], beam_width, max(beam_width, 2), hotwords, hotword_weight
        )
        beams = _beams(decoding, beam_prune_logp)
        return [(text, None, words, acoustic, total) for text, words, acoustic, total in beams]

    def decode_beams_batch(
        self,
        pool: object,
        logits_list: Iterable[Any],
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
    ) -> list[list[tuple[str, Words, float, float]]]:
        """`decode_beams` for each array, with no place for an LM state. The `pool` is not used."""
        decodings = self._decode(
            logits_list, beam_width, max(beam_width, 2), hotwords, hotword_weight
        )
        return [_beams(decoding, beam_prune_logp) for decoding in decodings]

    def cleanup(self) -> None:
        """There is nothing to do: the model is freed with the decoder."""

    def _decode(
        self,
        batch: Iterable[Any],
        beam: int,
        nbest: int,
        hotwords: Iterable[str] | None,
        hotword_weight: float,
    ) -> list[Decoding]:
        weights = {"hotwords": hotword_weight}
        if self._model_names:
            # An unknown word pays for its spelling in place of the usual offset, which is in log10.
            oovs = self._alpha * math.log(10) * (self._unk_offset - DEFAULT_UNK_LOGP_OFFSET)
            weights |= {"lm": self._alpha, "words": self._beta, "lm_oovs": oovs}
        # The weight is earned by each word of a phrase.
        phrases = filter(match_words, () if hotwords is None else hotwords)
        factors = {phrase: math.exp(min(len(phrase.split()), 20)) for phrase in phrases}
        weights = default_weights(self._model_names, weights, USUAL_WEIGHTS, {})
        return self._decoder._with(weights, beam, nbest).decode_batch(batch, hotwords=factors)


def build_ctcdecoder(
    labels: Sequence[str],
    kenlm_model_path: FilePath | None = None,
    unigrams: Collection[str] | None = None,
    alpha: float = DEFAULT_ALPHA,
    beta: float = DEFAULT_BETA,
    unk_score_offset: float = DEFAULT_UNK_LOGP_OFFSET,
    lm_score_boundary: bool = True,
) -> BeamSearchDecoderCTC:
    """A decoder with any model that lmtool loads. `alpha` weighs it, and `beta` is the word bonus.

    `unigrams` are needed only for a KenLM binary that was built without its words.
    """
    model = None if kenlm_model_path is None else load_scorer(kenlm_model_path, words=unigrams)
    decoder = BeamSearchDecoderCTC(labels, model)
    decoder.reset_params(alpha, beta, unk_score_offset, lm_score_boundary)
    return decoder


class _LazyWords(UserList[WordFrames]):
    """The words of a beam other than the best. Few are read, and all cost more than the search."""

    def __init__(self, words: Iterable[WordFrames]) -> None:
        self._words = words

    @cached_property
    def data(self) -> list[WordFrames]:  # type: ignore[override]
        return list(self._words)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.data,)


def _beams(decoding: Decoding, prune_log_prob: float) -> list[tuple[str, Words, float, float]]:
    def words(place: int) -> Iterator[WordFrames]:
        for word, *seconds in decoding._timed_words(place):
            first, end = (round(cast(float, own) / _FRAME_SECONDS) for own in seconds)
            yield word, (first, end)

    scores, lowest = decoding._acoustic_scores, decoding.nbest[0][1] + prune_log_prob
    return [
        (text, (_LazyWords if place else list)(words(place)), scores[place], total)
        for place, (text, total) in enumerate(decoding.nbest)
        if total >= lowest or not place
    ]


def _refuse_state(lm_start_state: object) -> None:
    if lm_start_state is not None:
        raise OptionError("There are no LM states to start from. Use lmtool.CtcDecoder.stream.")
