"""Reading the text that guides an edit."""

import numpy as np

from lmtool.kernels import Ints
from lmtool.model.backoff import BackoffModel
from lmtool.model.mixture import Mixture
from lmtool.progress import note
from lmtool.text.normalise import Normaliser
from lmtool.text.sources import Text, no_words_error, sentence_batches, text_name
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START

_SUSPICIOUS_OOV_RATE = 0.5


def read_dev_tokens(
    model: BackoffModel | Mixture, text: Text, normaliser: Normaliser | None
) -> Ints:
    """The text as the model's ids, with sentence boundaries. Words that it lacks are negative."""
    blocks = [model.tokenise(batch).tokens for _, batch in sentence_batches(text, normaliser)]
    tokens = np.concatenate([np.empty(0, np.int32), *blocks])
    words = np.count_nonzero((tokens != SENTENCE_START) & (tokens != SENTENCE_END))
    if not words:
        raise no_words_error(text)
    if (oov_rate := np.count_nonzero(tokens < 0) / words) > _SUSPICIOUS_OOV_RATE:
        note(
            f"{oov_rate:.0%} of the words in {text_name(text)} are not in the vocabulary. If "
            "their case or punctuation differs, use --case or --strip-punctuation."
        )
    return tokens
