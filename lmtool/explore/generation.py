"""Sampling sentences from a model."""

import math
from collections.abc import Iterator

from lmtool.errors import OptionError
from lmtool.explore.sampling import Sampler
from lmtool.model.arguments import require_scorer
from lmtool.model.prediction import context_tokens, note_unknown_words
from lmtool.model.token_model import TokenModel
from lmtool.progress import note


def generate(
    model: TokenModel,
    sentences: int = 1,
    *,
    prefix: str = "",
    temperature: float = 1.0,
    max_length: int = 100,
    skip_unknown: bool = False,
    seed: int = 0,
) -> Iterator[str]:
    """Draw each token from the model's whole distribution, backed-off words included.

    Args:
        prefix: What each sentence starts with.
        temperature: Probabilities are raised to 1 / temperature. Zero takes the likeliest token.
        max_length: Cut a sentence off after this many drawn tokens.
        skip_unknown: Never draw the unknown word.
    """
    if not 0 <= temperature < math.inf:
        raise OptionError(f"The temperature is {temperature}. Give a finite number, 0 or more.")
    if sentences < 0 or max_length < 1:
        raise OptionError("Ask for 0 or more sentences, of a --max-length of 1 or more.")
    if not require_scorer(model).settings.is_distribution:
        note("This model's scores are not a distribution; each context's are scaled to sum to one.")
    vocabulary, text_format = model.vocabulary, model.settings.text_format
    start = context_tokens(text_format, prefix, mid_sentence=False)
    note_unknown_words(vocabulary, start)
    sampler = Sampler(model, temperature, skip_unknown, seed)
    history = list(map(vocabulary.id_of, start))
    endings = (sampler.finish_sentence(history, max_length) for _ in range(sentences))
    return (text_format.join([*start[1:], *map(vocabulary.__getitem__, ids)]) for ids in endings)
