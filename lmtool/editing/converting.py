"""Lowering a model's order, restricting its vocabulary, respelling and renormalising it."""

from collections.abc import Iterable, Sequence

import numpy as np

from lmtool.editing.links import link
from lmtool.editing.renormalising import renormalise as renormalised
from lmtool.editing.renormalising import rescale
from lmtool.errors import OptionError, excerpt
from lmtool.files import FilePath
from lmtool.groups import starts_from_sizes
from lmtool.kernels import Flags
from lmtool.model.arguments import require_model
from lmtool.model.arrays import Level, drop_ngrams
from lmtool.model.backoff import BackoffModel
from lmtool.progress import note
from lmtool.text.normalise import accepting_ize
from lmtool.text.selection import VocabularyOptions
from lmtool.text.sources import TextFiles, files_of
from lmtool.text.vocabulary import FIRST_WORD, UNKNOWN, UNKNOWN_SPELLINGS, Vocabulary
from lmtool.text.word_lists import read_word_list


@accepting_ize
def convert_model(
    model: BackoffModel,
    *,
    order: int | None = None,
    words: FilePath | TextFiles | Iterable[str] | None = None,
    renormalise: bool = False,
    unknown_word: str | None = None,
) -> BackoffModel:
    """A changed copy of a model. What is not asked for stays as it is.

    Args:
        order: Cut off the longer n-grams. `prune_model` can also refit those that remain.
            A unigram model can be raised to 2, with no 2-grams, so that KenLM loads it.
        words: Keep only these: the words, or a word list or lexicon file. Each
            context is scaled back to one, so the ratios between the remaining words stay.
        renormalise: Make every context sum to one, and let a sentence end if none could.
        unknown_word: Its new spelling.
    """
    model = require_model(model)
    if order is not None:
        model = _with_order(model, int(order))
    if renormalise:
        model = renormalised(model)
    if words is not None:
        model = _restrict(model, read_word_list(words, model.settings.text_format))
        model = BackoffModel(
            model.vocabulary, model.arrays, model.settings.with_text_files(*files_of(words))
        )
    if unknown_word is not None:
        model = _respell_unknown(model, unknown_word)
    return model


def _with_order(model: BackoffModel, order: int) -> BackoffModel:
    highest = max(model.order, 2)
    if not 1 <= order <= highest:
        raise OptionError(
            f"The order is {order}, and the model's is {model.order}. Give 1 to {highest}."
        )
    if order < model.order:
        note_unfit_lower_orders(model)
    levels = list(model.levels[:order])
    if order > model.order:
        words, no_values = len(model.vocabulary), np.empty(0, np.float32)
        levels = [
            levels[0]._replace(log10_backoff=np.zeros(words, np.float32)),
            Level(np.empty(0, np.int32), np.zeros(words + 1, np.int32), no_values, no_values),
        ]
    return BackoffModel.from_levels(model.vocabulary, levels, model.settings)


def note_unfit_lower_orders(model: BackoffModel) -> None:
    """For an edit that cuts off the highest orders and leaves the others as they are."""
    remedy = "`lmtool prune --order` refits them; building at that order is better still."
    words = model.levels[0].log10_prob[FIRST_WORD:]
    if len(words) > 1 and words.min() == words.max():
        note(
            "The result is nearly uniform: add-k, Laplace and Good-Turing models hold all that "
            f"they know in the highest order, and nothing in the lower ones. {remedy}"
        )
    elif model.settings.is_distribution:
        note(
            "If this is a Kneser-Ney model, as by default, its lower orders were estimated only to "
            f"be backed off to, and predict poorly alone. {remedy}"
        )


def _restrict(model: BackoffModel, listed: list[str]) -> BackoffModel:
    vocabulary = model.vocabulary
    is_kept = np.zeros(len(vocabulary), np.bool_)
    is_kept[list(map(vocabulary.id_of, listed))] = True
    is_kept[:FIRST_WORD] = True
    if not is_kept[FIRST_WORD:].any():
        raise OptionError("No word of the list is in the model. Check --vocab and its case.")
    if missing := [w for w in listed if w not in vocabulary and w not in UNKNOWN_SPELLINGS]:
        note(
            f"The model lacks {len(missing):,} of the {len(listed):,} listed words, such as "
            f"{excerpt(missing[0])}. `lmtool boost --factor 1` adds words."
        )
    if is_kept.all():
        return model
    levels = _drop_words(model.levels, is_kept)
    words = [vocabulary[word] for word in np.flatnonzero(is_kept)[FIRST_WORD:].tolist()]
    return BackoffModel.from_levels(
        Vocabulary.from_words(words, vocabulary.unknown_word),
        rescale(levels) if model.settings.is_distribution else levels,
        model.settings,
    )


def _drop_words(levels: Sequence[Level], is_word_kept: Flags) -> list[Level]:
    kept = [is_word_kept]
    for links in list(link(levels))[1:]:
        kept.append(kept[-1][links.context] & is_word_kept[links.word])
    new_id = starts_from_sizes(is_word_kept)
    return [level._replace(word=new_id[level.word]) for level in drop_ngrams(levels, kept)]


def _respell_unknown(model: BackoffModel, spelling: str) -> BackoffModel:
    spelling = VocabularyOptions(unknown_word=spelling).unknown_word
    if model.vocabulary.id_of(spelling) != UNKNOWN:
        raise OptionError(
            f"{excerpt(spelling)} is an ordinary word of the model, so it cannot also be the "
            "unknown word. Choose another spelling, or drop the word with --vocab."
        )
    vocabulary = Vocabulary.from_words(list(model.vocabulary)[FIRST_WORD:], spelling)
    return BackoffModel(vocabulary, model.arrays, model.settings)
