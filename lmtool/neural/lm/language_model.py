"""A pretrained causal language model as a rescoring feature."""

import hashlib
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lmtool.errors import OptionError
from lmtool.kernels.caching import user_cache_folder
from lmtool.model.protocol import WordScore
from lmtool.nbest.lists import Scores
from lmtool.neural.lm.options import DEFAULT_DEPTH, PRECISIONS, STYLES
from lmtool.neural.lm.score_cache import ScoreCache, WordLogProbs
from lmtool.neural.lm.text_style import detect_style
from lmtool.neural.lm.word_mixture import mixed_log_probs, sentence_totals
from lmtool.neural.pretrained import find_pretrained
from lmtool.progress import note, stage
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.scale import default_lm_weight
from lmtool.text.normalise import Normaliser
from lmtool.text.vocabulary import END_SPELLING

if TYPE_CHECKING:
    from lmtool.neural.lm.text_scoring import TextScorer

_TEXTS_AT_A_TIME = 50_000  # This bounds the memory that their tokens take.

# Not the whole folder, in which training logs and the user's own files come and go.
_FILES_THAT_AFFECT_SCORES = (
    *("config.json", "model*.safetensors", "tokenizer*.json", "vocab.*", "merges.txt"),
    *("special_tokens_map.json", "added_tokens.json", "*.model", "*.tiktoken"),
)

_STYLE_NOTES = {
    "sentence": "The hypotheses are in one case, so {} reads them restyled as sentences.",
    "as-is": "{} reads the hypotheses as they are written.",
}


class NeuralLM(Feature):
    """A causal language model of transformers, for `rescore` and `tune`. Needs the `neural` extra.

    The network is loaded only when a text's score is not in the cache.

    Args:
        model: A name on Hugging Face, or a folder with safetensors weights and a tokeniser.
        style: How the text is shown to it: "sentence" (truecased, with a full stop), "lower" or
            "as-is". "auto" takes "sentence" for text in one case, and otherwise "as-is".
        depth: Lists are cut to this many hypotheses, the best by the other features. None for all.
        device: A torch device. The default is a GPU if there is one.
        precision: "float32", "bfloat16", or "auto" for bfloat16 where the hardware has it.
        cache: The folder that keeps scores between runs. True for the user's cache folder, and
            False to keep none.
    """

    is_language_model = True

    def __init__(
        self,
        model: str | os.PathLike[str],
        *,
        style: str = "auto",
        depth: int | None = DEFAULT_DEPTH,
        device: str | None = None,
        precision: str = "auto",
        cache: bool | str | os.PathLike[str] = True,
    ) -> None:
        _check_choice("style", style, STYLES)
        _check_choice("precision", precision, PRECISIONS)
        if depth is not None and not (isinstance(depth, Integral) and depth >= 1):
            raise OptionError(f"The depth is {depth!r}. Give a whole number from 1, or None.")
        self.depth = depth
        self._style, self._device, self._precision = style, device, precision
        self._files = find_pretrained(model, "A neural language model")
        folder = Path(cache).expanduser() if cache and cache is not True else None
        self._cache = ScoreCache(user_cache_folder() if cache is True else folder)
        self._known: dict[str, WordLogProbs] = {style: {} for style in STYLES}

    def __repr__(self) -> str:
        return f"<NeuralLM: {self._files.name}, style {self._style}>"

    def log_probs(self, texts: Iterable[str]) -> Scores:
        """The natural-log probability of each text, its end included."""
        if isinstance(texts, str):
            raise OptionError("log_probs takes several texts. Put this one in a list.")
        texts = list(texts)
        return sentence_totals(self._word_log_probs(texts, self._style_for(texts)))

    def score(self, hypotheses: Hypotheses) -> dict[str, Scores]:
        """Beside an n-gram model there is a second column, "_mixed", for their mixture."""
        texts = _with_own_case(hypotheses)
        by_word = self._word_log_probs(texts, self._style_for(texts))
        columns = {"": sentence_totals(by_word)}
        if models := list(hypotheses.models.values()):
            columns["_mixed"] = mixed_log_probs(by_word, models[0], hypotheses)
        return columns

    def word_scores(self, hypotheses: Hypotheses, row: int) -> list[WordScore]:
        texts = _with_own_case(hypotheses)
        [log_probs] = self._word_log_probs([texts[row]], self._style_for(texts))
        words = zip([*texts[row].split(), END_SPELLING], log_probs.tolist(), strict=True)
        return [WordScore(word, log_prob / math.log(10), 0, False) for word, log_prob in words]

    def default_weight(self, first_pass_spread: float) -> float:
        return default_lm_weight(first_pass_spread)

    @property
    def fingerprint(self) -> str:
        """Precision is left out, so that weights tuned on one machine serve on another."""
        return hashlib.sha256(f"{self._content} {self._style}".encode()).hexdigest()[:16]

    @cached_property
    def _content(self) -> str:
        """A hash that knows the model under any name and in any folder."""
        paths = {
            path for name in _FILES_THAT_AFFECT_SCORES for path in self._files.folder.glob(name)
        }
        digests = [self._cache.file_digest(path) for path in sorted(paths) if path.is_file()]
        return hashlib.sha256(b"".join(digests)).hexdigest()[:16]

    @cached_property
    def _scorer(self) -> "TextScorer":
        with stage(f"Loading {self._files.name}"):
            from lmtool.neural.lm.text_scoring import TextScorer

            return TextScorer(self._files, self._device, self._precision)

    def _style_for(self, texts: Sequence[str]) -> str:
        if self._style != "auto":
            return self._style
        style = detect_style(texts)
        note(f"{_STYLE_NOTES[style].format(self._files.name)} See --neural-style.")
        return style

    def _word_log_probs(self, texts: Sequence[str], style: str) -> list[NDArray[np.float32]]:
        texts = [" ".join(text.split()) for text in texts]
        known = self._known[style]
        scorer_key = f"{self._content} {style} {self._precision}"
        distinct = dict.fromkeys(texts)
        known |= self._cache.read(scorer_key, (text for text in distinct if text not in known))
        if self._cache.path:
            note(
                f"Neural scores are kept in {self._cache.path}, which has {len(known):,} of these "
                f"{len(distinct):,}. --no-neural-cache turns that off.",
                topic="cache",
            )
        if missing := [text for text in distinct if text not in known]:
            scorer = self._scorer
            # Time goes by length, and characters are known before the texts are tokenised.
            with stage(f"Scoring with {self._files.name}", _characters(missing)) as advance:
                for start in range(0, len(missing), _TEXTS_AT_A_TIME):
                    for batch in scorer.score(missing[start : start + _TEXTS_AT_A_TIME], style):
                        self._cache.write(scorer_key, batch)
                        known |= batch
                        advance(_characters(batch))
        return [known[text] for text in texts]


def _with_own_case(hypotheses: Hypotheses) -> list[str]:
    """Normalising serves n-gram models and WER. A network gains from case and punctuation."""
    rules = replace(hypotheses.rules, normaliser=Normaliser())
    return rules.rewrite(list(hypotheses.lists.texts))


def _characters(texts: Iterable[str]) -> int:
    return sum(len(text) + 1 for text in texts)


def _check_choice(setting: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise OptionError(f"There is no {setting} {value!r}. Choose from: {', '.join(choices)}.")
