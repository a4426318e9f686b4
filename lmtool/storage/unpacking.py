"""A model that is scored in a packed form, as a BackoffModel that can be listed and edited."""

from lmtool.model.arrays import Level
from lmtool.model.backoff import BackoffModel
from lmtool.model.token_model import TokenModel
from lmtool.progress import note


def unpacked_model(
    packed: TokenModel, levels: list[Level], name: str, *, is_quantised: bool
) -> BackoffModel:
    """Takes over `levels`."""
    if is_quantised and packed.settings.is_distribution:
        note(
            f"{name}: its values are quantised, so each context sums to one only roughly. "
            "`lmtool convert --renormalise` fixes that."
        )
    model = BackoffModel.from_levels(packed.vocabulary, levels, packed.settings)
    # Weights that were tuned with a file must fit it, however it is loaded.
    model.fingerprint = packed.fingerprint
    model._is_quantised = is_quantised
    return model
