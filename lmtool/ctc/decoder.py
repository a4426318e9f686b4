"""Decoding from Python: an array at a time, in batches, or as a stream."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from lmtool.consensus.calibration import words_with_confidences
from lmtool.consensus.word_features import ChosenText, WordMeasurer
from lmtool.ctc.beam_pruning import pruning_for
from lmtool.ctc.emissions import as_array, as_frames, checked_seconds, fit_tokens
from lmtool.ctc.frames import Chunk
from lmtool.ctc.options import DEFAULT_BEAM, DEFAULT_FRAME_SECONDS
from lmtool.ctc.search import Search, SearchSetup
from lmtool.ctc.search_results import PeakFrames, collect
from lmtool.ctc.utterance_batches import Batch, map_batches, search_batch
from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.fusion.model_fitting import FittedModel
from lmtool.fusion.search_weights import Models, named_models, weights_for_decoder
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.fusion.tokens import Tokens, TokenSet
from lmtool.nbest.evidence import joined_evidence, written_words
from lmtool.precompiling import compile_ahead
from lmtool.rescoring.weights import Weights
from lmtool.text.hotword_lists import read_hotwords
from lmtool.text.phrases import Phrases
from lmtool.transcripts.words import Word

if TYPE_CHECKING:
    from lmtool.ctc.stream import CtcStream


@dataclass(frozen=True, eq=False)
class Decoding:
    """What `CtcDecoder` made of one utterance.

    Attributes:
        text: The best hypothesis.
        nbest: The best hypotheses with their total scores, which are weighted natural logs.
    """

    text: str
    nbest: list[tuple[str, float]] = field(repr=False)
    _timed_words: Callable[[int], list[Word]] = field(repr=False)
    """The words of the hypothesis at a place in `nbest`."""
    _acoustic_scores: Sequence[float] = field(default=(), repr=False)
    """The recogniser's part of each score in `nbest`, if several were asked for."""
    _rated_words: Callable[[], list[Word]] | None = field(default=None, repr=False)
    """The words of `text` with their confidences."""

    @cached_property
    def words(self) -> list[Word]:
        """The words of `text`, with their times and confidences."""
        return self._rated_words() if self._rated_words else self._timed_words(0)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets the words, and not the search and the models that make them."""
        return Decoding, (self.text, self.nbest, [self.words].__getitem__)

    def __str__(self) -> str:
        return self.text


class CtcDecoder:
    """A beam search over the emissions of a CTC recogniser. It is safe from any number of threads.

    Emissions are arrays or tensors of frames by tokens: logits, log-probabilities or probabilities.

    Args:
        tokens: A file such as vocab.json, the tokens in the order of the columns, or `{token: id}`.
        model: A model from `load_model`, or a mixture. Or several, each with its own weight: in a
            list (named lm, lm2...) or a mapping by name.
        weights: From `tune`, or their file, or some by name, such as `{"lm": 0.5, "words": 1.5}`.
        beam: The most hypotheses that are kept. The other limits of the search grow with it.
        nbest: The most hypotheses that are returned.
        hotwords: Words and phrases to favour: a file, a list, or a mapping to their factors.
        closed_vocabulary: Allow only the model's words and the hotwords.
        blank: A token or a column, if it is not found by its name or as an extra last column.
        frame_seconds: The time from one frame to the next, for word times.
    """

    def __init__(
        self,
        tokens: Tokens,
        model: Models = None,
        *,
        weights: Weights | Mapping[str, float] | FilePath | None = None,
        beam: int = DEFAULT_BEAM,
        nbest: int = 1,
        hotwords: Phrases | None = None,
        closed_vocabulary: bool = False,
        blank: int | str | None = None,
        frame_seconds: float = DEFAULT_FRAME_SECONDS,
    ) -> None:
        self._tokens, self._pruning = TokenSet.of(tokens, blank), pruning_for(beam, nbest)
        self._nbest, self._frame_seconds = int(nbest), checked_seconds(frame_seconds)
        # Only the emissions settle which column is the blank, so every token counts for now.
        spelled = replace(self._tokens, blank=None)
        models = named_models(model)
        weights = Weights.load(weights) if isinstance(weights, str | os.PathLike) else weights
        self._weights, rules = weights_for_decoder(weights, models)
        self._calibration = weights.calibration if isinstance(weights, Weights) else {}
        self._rules, self._first_model = rules, next(iter(models.values()), None)
        compile_ahead("decoder")
        self._fusion = ShallowFusion(spelled, models, rules, closed_vocabulary)
        self._hotwords = read_hotwords(hotwords)
        self._fusion.check_hotwords(self._hotwords)
        self._fitted_tokens: dict[int, TokenSet] = {}
        self._fusion.scorer(self._weights, self._hotwords)  # Faults are found now, not later.

    def __repr__(self) -> str:
        return f"<CtcDecoder of {len(self._tokens):,} tokens, beam {self._pruning.beam}>"

    def decode(self, emissions: Any, *, hotwords: Phrases | None = None) -> Decoding:
        """Decode one utterance. `hotwords` are for this call, beside the decoder's own."""
        chunk = Chunk(as_frames(emissions, "the array"), 0, "the array", None)
        return self._decode([chunk], [self._with_hotwords(hotwords)])[0]

    def decode_batch(
        self,
        batch: Iterable[Any],
        lengths: Iterable[int] | None = None,
        *,
        hotwords: Phrases | Sequence[Phrases | None] | None = None,
    ) -> list[Decoding]:
        """Decode many on all cores: a list, or one padded array with each one's `lengths`.

        `hotwords` are for all, or a list with a list or a mapping for each.
        """
        if isinstance(batch, Mapping):
            raise OptionError("The batch is a mapping. Give its values.")
        arrays = list(as_array(batch) if hasattr(batch, "ndim") else batch)
        counts = [None] * len(arrays) if lengths is None else as_array(list(lengths)).tolist()
        if len(counts) != len(arrays):
            raise OptionError(
                f"There are {len(counts):,} lengths for {len(arrays):,} utterances. Give one each."
            )
        chunks = []
        for index, (array, count) in enumerate(zip(arrays, counts, strict=True)):
            values = as_frames(array, what := f"array {index} of the batch")
            if count is not None and not (isinstance(count, int) and 0 <= count <= len(values)):
                raise OptionError(
                    f"The length of {what} is {count}, and it has {len(values):,} frames. "
                    "Give whole numbers of frames, not of samples."
                )
            chunks.append(Chunk(values[:count], 0, what, None))
        return self._decode(chunks, self._hotwords_for_each(hotwords, len(chunks)))

    def stream(self, *, hotwords: Phrases | None = None) -> "CtcStream":
        """Start an utterance that comes in chunks. It ends as `decode` would end it."""
        from lmtool.ctc.stream import CtcStream

        return CtcStream(self, hotwords)

    def _with(self, weights: dict[str, float], beam: int, nbest: int) -> "CtcDecoder":
        """A copy that shares the tables which take long to make."""
        own = copy(self)
        own._weights, own._pruning, own._nbest = weights, pruning_for(beam, nbest), int(nbest)
        return own

    def _with_hotwords(self, given: Phrases | None) -> Mapping[str, float]:
        return self._hotwords if given is None else self._hotwords | read_hotwords(given)

    def _hotwords_for_each(self, given: Any, count: int) -> list[Mapping[str, float]]:
        if not isinstance(given, list | tuple) or all(isinstance(own, str) for own in given):
            return [self._with_hotwords(given)] * count
        if len(given) != count or any(isinstance(own, str) for own in given):
            raise OptionError(
                f"There are {len(given):,} entries of hotwords for {count:,} utterances. Give "
                "one list of phrases for all, or a list of phrases for each."
            )
        return list(map(self._with_hotwords, given))

    def _decode(
        self, chunks: Sequence[Chunk], hotwords: Sequence[Mapping[str, float]]
    ) -> list[Decoding]:
        if not chunks:
            return []
        setup = self._setup_for(chunks[0])
        for chunk in chunks:
            fit_tokens(setup.tokens, chunk.values, chunk.what)

        def decode(batch: Batch) -> list[Decoding]:
            search, peaks, starts = search_batch(batch, setup)
            parts = (peaks[first:end] for first, end in pairwise(starts.tolist()))
            return self._decodings(
                search, [PeakFrames(p, setup.tokens, self._frame_seconds) for p in parts]
            )

        batches = map_batches(decode, chunks, hotwords, setup.tokens)
        return [each for batch in batches for each in batch]

    def _setup_for(self, chunk: Chunk) -> SearchSetup:
        if (columns := chunk.values.shape[1]) not in self._fitted_tokens:
            self._fitted_tokens[columns] = fit_tokens(self._tokens, chunk.values, chunk.what)
        return SearchSetup(self._fitted_tokens[columns], self._fusion, self._weights, self._pruning)

    def _decodings(
        self, search: Search, peak_frames: Sequence[PeakFrames], before: Sequence[ChosenText] = ()
    ) -> list[Decoding]:
        """`before` is what was said just before, in a stream."""
        found = collect(search, self._nbest)
        scores = found.log_scores.tolist()
        own = found.log_scores
        if self._nbest > 1:
            own = own - search.scorer.replay(found.paths.start, found.paths.token).scores

        def decoding(paths: list[int], frames: PeakFrames) -> Decoding:
            texts = [found.texts[path] for path in paths]
            return Decoding(
                texts[0],
                list(zip(texts, map(scores.__getitem__, paths), strict=True)),
                lambda place: frames.evidence(found, paths[place]).words(texts[place]),
                own[paths].tolist() if self._nbest > 1 else (),
                lambda: self._words(ChosenText(texts[0], frames.evidence(found, paths[0])), before),
            )

        return list(map(decoding, found.lists, peak_frames))

    def _words(
        self, own: ChosenText, before: Sequence[ChosenText], after: Sequence[ChosenText] = ()
    ) -> list[Word]:
        """The confidences are from local evidence alone, so that `nbest` does not change them."""
        texts, evidence, _ = zip(*before, own, *after, strict=True)
        table = self._measurer.table([ChosenText(" ".join(texts), joined_evidence(evidence))])
        [words] = words_with_confidences(table, "ctc", self._calibration)
        first = sum(len(written_words(each.text)) for each in before)
        return words[first : first + len(written_words(own.text))]

    @cached_property
    def _measurer(self) -> WordMeasurer:
        first, tokens = self._first_model, self._fusion.tokens
        model = None if first is None else FittedModel.of(first, tokens).for_text()
        return WordMeasurer(replace(self._rules, unit="word"), model)
