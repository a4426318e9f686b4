"""Decoding from Python: an array at a time, in batches, or as a stream."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lmtool.ctc.beam_pruning import pruning_for
from lmtool.ctc.emissions import as_array, as_frames, checked_seconds, fit_tokens
from lmtool.ctc.frames import Chunk, normalise_frames
from lmtool.ctc.options import DEFAULT_BEAM, DEFAULT_FRAME_SECONDS
from lmtool.ctc.search import Search, SearchSetup
from lmtool.ctc.search_results import collect, token_evidence
from lmtool.ctc.utterance_batches import cut, map_batches, search_batch
from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.fusion.hotwords import Hotwords, read_hotwords
from lmtool.fusion.search_weights import weights_for_decoder
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.fusion.tokens import Tokens, TokenSet
from lmtool.kernels import Ints
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.evidence import TokenEvidence
from lmtool.rescoring.weights import Weights
from lmtool.transcripts.words import Word


@dataclass(frozen=True, eq=False)
class Decoding:
    """What `CtcDecoder` made of one utterance.

    Attributes:
        text: The best hypothesis.
        nbest: The best hypotheses with their total scores, which are weighted natural logs.
    """

    text: str
    nbest: list[tuple[str, float]] = field(repr=False)
    _evidence: Callable[[], TokenEvidence] = field(repr=False)

    @cached_property
    def words(self) -> list[Word]:
        """The words of `text`, with their times."""
        return self._evidence().words(self.text)

    def __str__(self) -> str:
        return self.text


class CtcDecoder:
    """A beam search over the emissions of a CTC recogniser. It is safe from any number of threads.

    Emissions are arrays or tensors of frames by tokens: logits, log-probabilities or probabilities.

    Args:
        tokens: A file such as vocab.json, the tokens in the order of the columns, or `{token: id}`.
        model: A model from `load_model`, or a mixture.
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
        model: LanguageModel | None = None,
        *,
        weights: Weights | Mapping[str, float] | FilePath | None = None,
        beam: int = DEFAULT_BEAM,
        nbest: int = 1,
        hotwords: Hotwords | None = None,
        closed_vocabulary: bool = False,
        blank: int | str | None = None,
        frame_seconds: float = DEFAULT_FRAME_SECONDS,
    ) -> None:
        self._tokens, self._pruning = TokenSet.of(tokens, blank), pruning_for(beam, nbest)
        self._nbest, self._frame_seconds = int(nbest), checked_seconds(frame_seconds)
        # Only the emissions settle which column is the blank, so every token counts for now.
        spelled = replace(self._tokens, blank=None)
        models = {} if model is None else {"lm": model}
        self._weights, rules = weights_for_decoder(weights, list(models))
        self._fusion = ShallowFusion(spelled, models, rules, closed_vocabulary)
        self._hotwords = {" ".join(words): f for words, f in read_hotwords(hotwords).items()}
        self._fusion.scorer(self._weights, self._hotwords)  # Faults are found now, not later.
        self._setups: dict[int, SearchSetup] = {}

    def __repr__(self) -> str:
        return f"<CtcDecoder of {len(self._tokens):,} tokens, beam {self._pruning.beam}>"

    def decode(self, emissions: Any) -> Decoding:
        """Decode one utterance."""
        return self._decode([Chunk(as_frames(emissions, "the array"), 0, "the array", None)])[0]

    def decode_batch(
        self, batch: Iterable[Any], lengths: Iterable[int] | None = None
    ) -> list[Decoding]:
        """Decode many on all cores: a list, or one padded array with each one's `lengths`."""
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
        return self._decode(chunks)

    def stream(self) -> "CtcStream":
        """Start an utterance that comes in chunks. It ends as `decode` would end it."""
        return CtcStream(self)

    def _decode(self, chunks: Sequence[Chunk]) -> list[Decoding]:
        if not chunks:
            return []
        setup = self._setup_for(chunks[0])
        for chunk in chunks:
            fit_tokens(setup.tokens, chunk.values, chunk.what)

        def decode(batch: Sequence[Chunk]) -> list[Decoding]:
            search, best_token, starts = search_batch(batch, setup)
            return self._decodings(search, np.split(best_token, starts[1:-1]))

        return [each for batch in map_batches(decode, chunks, setup.tokens) for each in batch]

    def _setup_for(self, chunk: Chunk) -> SearchSetup:
        if (columns := chunk.values.shape[1]) not in self._setups:
            tokens = fit_tokens(self._tokens, chunk.values, chunk.what)
            scorer = self._fusion.scorer(self._weights, self._hotwords, tokens)
            self._setups[columns] = SearchSetup(tokens, scorer, self._pruning)
        return self._setups[columns]

    def _decodings(self, search: Search, best_tokens: Sequence[Ints]) -> list[Decoding]:
        found, tokens = collect(search, self._nbest), search.tokens
        scores = found.log_scores.tolist()
        return [
            Decoding(
                found.texts[paths[0]],
                [(found.texts[path], scores[path]) for path in paths],
                partial(token_evidence, found, paths[0], best_token, tokens, self._frame_seconds),
            )
            for paths, best_token in zip(found.lists, best_tokens, strict=True)
        ]


class CtcStream:
    """One utterance whose frames are still arriving. Get one from `CtcDecoder.stream`."""

    def __init__(self, decoder: CtcDecoder) -> None:
        self._decoder = decoder
        self._search: Search | None = None
        self._best_tokens: list[Ints] = []
        self._frames = 0

    def feed(self, emissions: Any) -> None:
        """Add the next frames."""
        chunk = Chunk(as_frames(emissions, "the chunk"), self._frames, "the stream", None)
        self._search = search = self._search or Search(self._decoder._setup_for(chunk), 1)
        tokens = fit_tokens(search.tokens, chunk.values, "the chunk")
        for part in cut(chunk, tokens):
            frames = normalise_frames([part], tokens)
            search.feed(frames.probs)
            self._best_tokens.append(frames.best_token)
            self._frames += len(frames.probs)

    def result(self) -> Decoding:
        """The decoding of the frames so far, as if they were all. More may still be fed."""
        if self._search is None:
            return Decoding("", [("", 0.0)], partial(TokenEvidence, []))
        self._best_tokens = [np.concatenate(self._best_tokens or [np.empty(0, np.int32)])]
        with self._search.ended_here():
            return self._decoder._decodings(self._search, self._best_tokens)[0]
