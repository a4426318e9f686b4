"""The smoothing methods by name, and their options."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from lmtool.errors import OptionError

if TYPE_CHECKING:
    from lmtool.smoothing.method import Smoother

DEFAULT_METHOD = "modified-kneser-ney"
FORMER_BUCKET_KEY = "trust_by_bucket"
"""A released name of `interpolation_weight_by_bucket`: kept in results, but not shown."""

# Named, not imported, so that listing them costs nothing.
METHODS = {
    "mle": "mle:MaximumLikelihood",
    "laplace": "additive:Laplace",
    "add-k": "additive:AddK",
    "good-turing": "good_turing:GoodTuring",
    "katz": "katz:Katz",
    "interpolation": "interpolation:Interpolation",
    "stupid-backoff": "stupid_backoff:StupidBackoff",
    "witten-bell": "witten_bell:WittenBell",
    "absolute": "absolute:AbsoluteDiscounting",
    "kneser-ney": "kneser_ney:KneserNey",
    "modified-kneser-ney": "kneser_ney:ModifiedKneserNey",
    "learned": "learned.smoother:Learned",
}


@dataclass(frozen=True)
class Smoothing:
    """A method and its options. An option that the method has no use for is an error.

    Attributes:
        k: For add-k: what is added to each count. Tuned on held-out text if not given.
        lambdas: For interpolation: a weight per order, highest first, and optionally one more for
            the uniform distribution. Fitted on held-out text if not given.
        buckets: For interpolation: fit weights per bucket of context counts.
        discount: For absolute and kneser-ney: one discount for all orders.
        simple_good_turing: For katz: take all discounts from Simple Good-Turing.
        backoff_factor: For stupid-backoff; 0.4 if not given.
        seed: For learned; 0 if not given.
    """

    method: str = DEFAULT_METHOD
    _: KW_ONLY
    k: float | None = None
    lambdas: Sequence[float] | None = None
    buckets: bool = False
    discount: float | None = None
    simple_good_turing: bool = False
    backoff_factor: float | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if self.lambdas is not None and not isinstance(self.lambdas, list | tuple):
            object.__setattr__(self, "lambdas", tuple(map(float, self.lambdas)))
        for option, value in self.options().items():
            if hasattr(value, "item"):  # A NumPy number would bring its precision into the model.
                object.__setattr__(self, option, value.item())
        if self.method not in METHODS:
            raise OptionError(
                f"There is no smoothing method {self.method!r}. Choose from {', '.join(METHODS)}."
            )
        accepted = inspect.signature(self.smoother_class()).parameters
        for option in self.options().keys() - accepted.keys():
            raise OptionError(
                f"--{option.replace('_', '-')} does not apply to {self.method} smoothing. "
                "Leave it out, or choose the method with --smoothing."
            )
        if self.k is not None and not 1e-12 <= self.k <= 1e12:
            raise OptionError(f"--k is {self.k}. Give a number above zero, from 1e-12 to 1e12.")
        for option in ("discount", "backoff_factor"):
            value = getattr(self, option)
            if value is not None and not 0 < value <= 1:
                flag = option.replace("_", "-")
                raise OptionError(f"--{flag} is {value}. Give a number above 0, and 1 at most.")
        if self.lambdas is not None:
            self._check_lambdas(self.lambdas)

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.options().items())
        return f"Smoothing({self.method!r}{options})"

    def smoother_class(self) -> "type[Smoother]":
        found: type[Smoother] = resolve_name(f"lmtool.smoothing.{METHODS[self.method]}")
        return found

    def options(self) -> dict[str, Any]:
        """Those that were given."""
        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        return {name: value for name, value in given.items() if name != "method"}

    def require_tuning_curve(self) -> None:
        """Raise before the build what plotting its curve would raise after it."""
        if self.method != "add-k" or self.k is not None:
            raise OptionError("--plot shows how k was tuned. Give --smoothing add-k, and no --k.")

    def _check_lambdas(self, lambdas: Sequence[float]) -> None:
        if self.buckets:
            raise OptionError("--buckets fits the weights and --lambdas gives them. Choose one.")
        if min(lambdas, default=0) < 0 or not math.isclose(sum(lambdas), 1, abs_tol=2e-3):
            raise OptionError(
                f"--lambdas {','.join(map(str, lambdas))} sum to {sum(lambdas):g}. "
                "Give weights that sum to one, none negative."
            )
