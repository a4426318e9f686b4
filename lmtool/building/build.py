"""The two ways to build: into a model in memory, or straight into a file."""

from collections.abc import Sequence

from lmtool.building.in_memory import Built, build_in_memory
from lmtool.building.recipe import DEFAULT_ORDER, BuildSummary, Recipe, make_recipe
from lmtool.counts.counting import count_ngrams
from lmtool.counts.ngram_counts import NgramCounts
from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.model.backoff import BackoffModel
from lmtool.smoothing.registry import DEFAULT_METHOD, Smoothing
from lmtool.storage.arpa.writer import write_levels
from lmtool.storage.binary import write_binary
from lmtool.text.format import TextFormat
from lmtool.text.selection import VocabularyOptions
from lmtool.text.sources import Text


def build_model(
    text: Text | NgramCounts,
    *,
    order: int | None = None,
    smoothing: str | Smoothing = DEFAULT_METHOD,
    dev: Text | None = None,
    cutoffs: Sequence[int] = (),
    vocabulary: VocabularyOptions | None = None,
    text_format: TextFormat | None = None,
) -> BackoffModel:
    """Build a model in memory.

    Args:
        text: A path, several, any iterable of sentences, or counts.
        order: 3 if not given; for counts, their own order or any below it.
        smoothing: The name of a method, or a `Smoothing` with options.
        dev: Held-out text for methods that fit something. Without it they use a slice of `text`.
        cutoffs: Per order from 1, drop n-grams seen this often or less. The first is 0, and the
            last serves all higher orders.
        vocabulary: Which words to keep; all, if not given.
        text_format: The unit and the normalising, which the model remembers.
    """
    recipe = make_recipe(_order_for(text, order), smoothing, dev, cutoffs)
    built = _build(text, recipe, vocabulary, text_format)
    return BackoffModel.from_levels(built.vocabulary, built.levels, built.settings)


def build_file(
    text: Text | NgramCounts,
    *,
    arpa: FilePath | None = None,
    binary: FilePath | None = None,
    order: int | None = None,
    smoothing: str | Smoothing = DEFAULT_METHOD,
    dev: Text | None = None,
    cutoffs: Sequence[int] = (),
    vocabulary: VocabularyOptions | None = None,
    text_format: TextFormat | None = None,
) -> BuildSummary:
    """Build a model into an ARPA file, a binary file or both. See `build_model` for the rest."""
    if arpa is None and binary is None:
        raise OptionError("There is nowhere to write the model. Give --arpa or --binary.")
    recipe = make_recipe(_order_for(text, order), smoothing, dev, cutoffs)
    built = _build(text, recipe, vocabulary, text_format)
    if arpa is not None:
        write_levels(built.vocabulary, built.levels, built.settings, arpa)
    if binary is not None:
        model = BackoffModel.from_levels(built.vocabulary, built.levels, built.settings)
        write_binary(model, binary)
    return built.summary


def _order_for(text: Text | NgramCounts, order: int | None) -> int:
    if not isinstance(text, NgramCounts):
        return DEFAULT_ORDER if order is None else order
    if order is not None and order > text.order:
        raise OptionError(f"The order is {order}, and the counts stop at {text.order}. Lower it.")
    return text.order if order is None else order


def _build(
    text: Text | NgramCounts,
    recipe: Recipe,
    vocabulary: VocabularyOptions | None,
    text_format: TextFormat | None,
) -> Built:
    if not isinstance(text, NgramCounts):
        return build_in_memory(
            count_ngrams(text, order=recipe.order, vocabulary=vocabulary, text_format=text_format),
            recipe,
        )
    if vocabulary is not None or text_format is not None:
        raise OptionError("Counts have their vocabulary and text format: give those when counting.")
    return build_in_memory(text, recipe)
