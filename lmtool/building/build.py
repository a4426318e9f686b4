"""The two ways to build: into a model in memory, or straight into a file."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Literal

from lmtool.building.in_memory import Built, build_in_memory
from lmtool.building.memory import MemoryBudget
from lmtool.building.recipe import DEFAULT_ORDER, BuildSummary, Recipe, make_recipe
from lmtool.building.runners import Runner, ThreadRunner
from lmtool.counts.counting import check_order, count_corpus, count_ngrams
from lmtool.counts.ngram_counts import NgramCounts
from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.files.workspace import CORPUS_FILE, temporary_workspace
from lmtool.files.writing import check_outputs
from lmtool.job import job
from lmtool.model.backoff import BackoffModel
from lmtool.progress import note
from lmtool.smoothing.registry import DEFAULT_METHOD, Smoothing
from lmtool.storage.arpa.writer import write_levels
from lmtool.storage.binary import write_binary
from lmtool.storage.consumers import loaders_that_refuse_order
from lmtool.text.corpus import corpus_settings, read_corpus
from lmtool.text.format import TextFormat
from lmtool.text.normalise import accepting_ize
from lmtool.text.selection import VocabularyOptions
from lmtool.text.sources import Text, files_of, files_or_sentences
from lmtool.text.subword_tokeniser import SubwordFormat
from lmtool.text.token_store import TokenStore


@job()
@accepting_ize
def build_model(
    text: Text | NgramCounts,
    *,
    order: int | None = None,
    smoothing: str | Smoothing = DEFAULT_METHOD,
    dev: Text | None = None,
    cutoffs: Sequence[int] = (),
    vocabulary: VocabularyOptions | None = None,
    text_format: TextFormat | None = None,
    tokeniser: FilePath | None = None,
    subword_style: Literal["pieces", "nemo"] = "pieces",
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
        tokeniser: For a model of subwords: tokenizer.json, SentencePiece's .model, a folder with
            one, or a name on Hugging Face.
        subword_style: Whether its words are the subwords themselves, or NeMo's code points.
    """
    recipe = make_recipe(_order_for(text, order), smoothing, dev, cutoffs)
    text_format = _with_subwords(text_format, tokeniser, subword_style, recipe, vocabulary)
    built = _build(text, recipe, vocabulary, text_format)
    return BackoffModel.from_levels(built.vocabulary, built.levels, built.settings)


@job()
@accepting_ize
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
    tokeniser: FilePath | None = None,
    subword_style: Literal["pieces", "nemo"] = "pieces",
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    cluster: str | None = None,
) -> BuildSummary:
    """Build a model into an ARPA file, a binary file or both. See `build_model` for most options.

    Args:
        memory: A cap in bytes, or such as "500M" or "50%". The default is what is available. A
            corpus that would not fit is built in shards on disk, with the same result.
        temp_dir: Where the shards go.
        cluster: The address of a Dask scheduler, or "local". Its workers must share `temp_dir`.
    """
    if arpa is None and binary is None:
        raise OptionError("There is nowhere to write the model. Give --arpa or --binary.")
    text = text if isinstance(text, NgramCounts) else files_or_sentences(text)
    dev = None if dev is None else files_or_sentences(dev)
    inputs = text.files if isinstance(text, NgramCounts) else files_of(text)
    recipe = make_recipe(_order_for(text, order), smoothing, dev, cutoffs)
    text_format = _with_subwords(text_format, tokeniser, subword_style, recipe, vocabulary)
    settings = corpus_settings(text_format, vocabulary)
    check_outputs([arpa, binary], inputs + files_of(dev, settings[1].words))
    if arpa is not None and (refusers := loaders_that_refuse_order(recipe.order)):
        note(f"{' and '.join(refusers)} will not load a model of order {recipe.order}.")
    if obstacle := _obstacle_to_shards(text, recipe):
        if memory is not None or cluster is not None:
            raise OptionError(f"{obstacle}, so it cannot take --memory or --cluster.")
        return _write(_build(text, recipe, vocabulary, text_format), arpa, binary)
    assert not isinstance(text, NgramCounts)

    budget = MemoryBudget(memory)
    with ExitStack() as stack:
        workspace = cache(lambda: stack.enter_context(temporary_workspace(temp_dir)))

        def spill_path(tokens: int) -> Path | None:
            if cluster is None and budget.holds(tokens, recipe.order):
                return None
            return workspace().folder / CORPUS_FILE

        runner: Runner = ThreadRunner()
        if temp_dir is not None:
            workspace()  # A wrong path should fail now, not after hours of reading.
        if cluster is not None:
            from lmtool.building.cluster import cluster_runner

            runner = stack.enter_context(cluster_runner(cluster, workspace().folder))
        corpus = read_corpus(text, *settings, TokenStore(spill_path))
        if corpus.tokens.is_spilled and recipe.order > 1:
            from lmtool.building.sharded import ShardedBuild

            return ShardedBuild(corpus, recipe, workspace(), runner, budget).write(arpa, binary)
        return _write(build_in_memory(count_corpus(corpus, recipe.order), recipe), arpa, binary)


def _with_subwords(
    text_format: TextFormat | None,
    tokeniser: FilePath | None,
    style: str,
    recipe: Recipe,
    vocabulary: VocabularyOptions | None,
) -> TextFormat | None:
    if tokeniser is None:
        if style != "pieces":
            raise OptionError("--subword-style is for a model of subwords. Add --tokeniser.")
        return text_format
    text_format, vocabulary = corpus_settings(text_format, vocabulary)
    is_usual = vocabulary.unknown_word == "<unk>"
    if style == "nemo" and not (is_usual and recipe.smoothing.smoother_class().is_distribution):
        raise OptionError("NeMo cannot read a model built with --unknown-word or stupid-backoff.")
    return SubwordFormat.of(tokeniser, style, text_format)


def _obstacle_to_shards(text: Text | NgramCounts, recipe: Recipe) -> str | None:
    if isinstance(text, NgramCounts):
        return "A build from counts holds them in memory"
    if recipe.smoothing.smoother_class().needs_all_counts:
        return f"{recipe.smoothing.method.capitalize()} smoothing needs all counts in memory"
    return None


def _write(built: Built, arpa: FilePath | None, binary: FilePath | None) -> BuildSummary:
    vocabulary, levels, settings, summary = built
    if arpa is not None:
        write_levels(vocabulary, levels, settings, arpa)
    if binary is not None:
        write_binary(BackoffModel.from_levels(vocabulary, levels, settings), binary)
    return summary


def _order_for(text: Text | NgramCounts, order: int | None) -> int:
    if not isinstance(text, NgramCounts):
        return DEFAULT_ORDER if order is None else order
    if order is not None and check_order(order) > text.order:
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
