"""A clear error for what is passed by mistake in place of a model."""

import os

from lmtool.errors import OptionError
from lmtool.model.backoff import BackoffModel
from lmtool.model.token_model import TokenModel


def require_model(given: object) -> BackoffModel:
    if isinstance(given, BackoffModel):
        return given
    if isinstance(given, str | os.PathLike):
        remedy = f"Load it first: `lmtool.load_model({os.fspath(given)!r})`"
    elif isinstance(getattr(given, "model", None), BackoffModel):
        remedy = "Give its `.model`"
    else:
        remedy = "Give one from `build_model`, `load_model` or `mix_models`"
    raise OptionError(f"This needs a BackoffModel, and got a {type(given).__name__}. {remedy}.")


def require_scorer(given: object) -> TokenModel:
    """Any model that scores, whether or not it can list its n-grams."""
    return given if isinstance(given, TokenModel) else require_model(given)
