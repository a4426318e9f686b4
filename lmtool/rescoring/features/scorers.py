"""From whatever a user passes as models to named features."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from numpy.typing import ArrayLike

from lmtool.errors import OptionError, excerpt
from lmtool.files import FilePath
from lmtool.model.protocol import LanguageModel
from lmtool.model.settings import ModelSettings
from lmtool.model.token_model import TokenModel
from lmtool.nbest.lists import FIRST_PASS_LM, RECOGNISER
from lmtool.rescoring.features.cache import CACHE
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.first_pass import LOG_RANK
from lmtool.rescoring.features.function_feature import FunctionFeature
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.model_feature import ModelFeature
from lmtool.storage.loading import load_scorer
from lmtool.storage.model_file import ModelFile

Scorer = LanguageModel | FilePath | ModelFile | Feature | Callable[[list[str]], ArrayLike]
"""A model or its file, a `Feature`, or a function from sentences to natural-log scores."""

Scorers = Scorer | Iterable[Scorer] | Mapping[str, Scorer] | None
"""Unless a mapping names them, they are called lm, lm2, lm3 and so on."""


@dataclass(frozen=True)
class NamedScorers:
    """
    Attributes:
        as_given: The features before a search adapted their models. Weights record these.
        mix_weights: Set if the n-gram models are one mixture.
    """

    features: dict[str, Feature]
    as_given: dict[str, Feature]
    mix_weights: tuple[float, ...] = ()

    @classmethod
    def of(
        cls, scorers: Scorers, mix_weights: Sequence[float] = (), *, is_zero_finite: bool = True
    ) -> "NamedScorers":
        features = {name: _feature(name, s, is_zero_finite) for name, s in _named(scorers).items()}
        named, models = cls(features, features), list(_models_among(features).values())
        if mix_weights:
            return named.mixed(mix_weights)
        own_weights = getattr(models[0], "weights", ()) if len(models) == 1 else ()
        return replace(named, mix_weights=tuple(own_weights))

    def mixed(self, mix_weights: Sequence[float]) -> "NamedScorers":
        """The n-gram models as one mixture, under the name of the first."""
        if not mix_weights:
            return self
        from lmtool.model.mixture import Mixture

        models = self.models
        mixture = Mixture(cast("list[TokenModel]", list(models.values())), mix_weights)
        first, *others = models
        features = self.with_models({first: mixture}).features
        features = {name: feature for name, feature in features.items() if name not in others}
        return NamedScorers(features, features, tuple(map(float, mix_weights)))

    def with_models(self, models: Mapping[str, LanguageModel]) -> "NamedScorers":
        features = {
            name: replace(own, model=models[name])
            if name in models and isinstance(own, ModelFeature)
            else own
            for name, own in self.features.items()
        }
        return replace(self, features=features)

    @property
    def files(self) -> tuple[FilePath, ...]:
        return tuple(file for part in self._parts for file in _settings(part).files)

    @property
    def file_names(self) -> tuple[str, ...]:
        """The n-gram models' file names in order, if all were loaded from files."""
        files = [_settings(part).model_files for part in self._parts]
        return tuple(Path(own[0]).name for own in files) if all(files) else ()

    @property
    def _parts(self) -> list[LanguageModel]:
        models = _models_among(self.as_given).values()
        return [part for model in models for part in getattr(model, "models", [model])]

    @property
    def models(self) -> dict[str, LanguageModel]:
        return _models_among(self.features)

    @property
    def language_models(self) -> list[str]:
        return [name for name, feature in self.features.items() if feature.is_language_model]

    @property
    def fingerprints(self) -> dict[str, str]:
        known = {name: feature.fingerprint for name, feature in self.as_given.items()}
        return {name: fingerprint for name, fingerprint in known.items() if fingerprint}


def default_names(count: int) -> list[str]:
    return [f"lm{number}" if number > 1 else "lm" for number in range(1, count + 1)]


def _models_among(features: Mapping[str, Feature]) -> dict[str, LanguageModel]:
    return {name: f.model for name, f in features.items() if isinstance(f, ModelFeature)}


def _named(scorers: Scorers) -> dict[str, object]:
    if isinstance(scorers, Mapping):
        if reserved := scorers.keys() & {RECOGNISER, FIRST_PASS_LM, LOG_RANK, WORDS, CACHE}:
            raise OptionError(f"{min(reserved)!r} is the name of a built-in feature. Pick another.")
        return dict(scorers)
    listed: list[object] = [] if scorers is None else [scorers]
    if isinstance(scorers, Iterable) and not (_is_ngram(scorers) or callable(scorers)):
        listed = list(scorers)
    return dict(zip(default_names(len(listed)), listed, strict=True))


def _is_ngram(scorer: object) -> bool:
    return isinstance(scorer, str | os.PathLike | ModelFile) or hasattr(scorer, "score_sentences")


def _settings(model: LanguageModel) -> ModelSettings:
    return getattr(model, "settings", ModelSettings())


def _loaded(scorer: object) -> object:
    if isinstance(scorer, str | os.PathLike):
        if not Path(scorer).exists():
            raise OptionError(
                f"There is no model file {excerpt(os.fspath(scorer))}. "
                "Give a path, or a model from lmtool.load_model or lmtool.build_model."
            )
        return load_scorer(scorer)
    return scorer.model() if isinstance(scorer, ModelFile) else scorer


def _feature(name: str, scorer: object, is_zero_finite: bool) -> Feature:
    scorer = _loaded(scorer)
    if isinstance(scorer, Feature):
        return scorer
    if hasattr(scorer, "score_sentences"):
        return ModelFeature(scorer, is_zero_finite)  # type: ignore[arg-type]
    if callable(scorer):
        return FunctionFeature(scorer)
    raise OptionError(
        f"{name} is a {type(scorer).__module__}.{type(scorer).__name__}. After the lists, give a "
        "model's path, a model from lmtool.load_scorer, a Feature or a function."
    )
