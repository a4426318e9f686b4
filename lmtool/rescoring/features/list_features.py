"""The features that every list has, and which of a file's own columns are features."""

import re
from collections.abc import Collection

from lmtool.errors import OptionError, excerpt
from lmtool.kernels import Ints
from lmtool.nbest.lists import FIRST_PASS_LM, RECOGNISER, NbestLists, Scores
from lmtool.progress import note
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.first_pass import log_ranks
from lmtool.rescoring.features.hypotheses import Hypotheses

WORDS = "words"

_FROM_REFERENCES = re.compile(
    r"(?:^|_)(?:[wcstpm]er|wil|wip|err|errs|errors?|edits?|distance|dist|levenshtein|bleu|oracle"
    r"|correct|hits|accuracy|label|target|gold|best|subs?|dels?|ins|substitutions|deletions"
    r"|insertions)[0-9]*(?:$|[_%(])"
)
_FROM_EARLIER_WEIGHTS = ("posterior", "expected_errors")


class WordCount(Feature):
    """Its weight is the word bonus: the negative of the word insertion penalty."""

    def score(self, hypotheses: Hypotheses) -> Ints:
        return hypotheses.units.counts


class LogRank(Feature):
    def score(self, hypotheses: Hypotheses) -> Scores:
        return log_ranks(hypotheses.lists)


def file_columns(
    lists: NbestLists,
    taken: Collection[str],
    chosen: Collection[str] | None,
    asked: Collection[str],
) -> dict[str, Scores]:
    """The lists' own columns that serve as features, as `file_NAME` where NAME is `taken`.

    Args:
        chosen: The further columns to use. By default, all that do not give the answer away.
        asked: Names that have been given a weight, and so are used in any case.
    """
    names = {name: f"file_{name}" if name in taken else name for name in lists.scores}
    further = [name for name in names if name not in (RECOGNISER, FIRST_PASS_LM)]
    if chosen is None:
        unused = [name for name in _doubtful(lists, further) if names[name] not in asked]
        _note_unused(unused)
    else:
        if unknown := {*chosen} - {*names, *names.values(), "score"}:
            raise OptionError(
                f"The lists have no column of numbers named {excerpt(min(unknown))}. Beside the "
                f"score they have: {', '.join(further) or 'none'}."
            )
        unused = [name for name in further if not {name, names[name]} & {*chosen}]
        unused = [name for name in unused if names[name] not in asked]
    return {names[name]: column for name, column in lists.scores.items() if name not in unused}


def _doubtful(lists: NbestLists, names: list[str]) -> list[str]:
    is_own_output = {"posterior", "log_rank"} <= lists.scores.keys()
    if is_own_output:
        note(
            "These lists were written by `rescore --nbest-out`, so their order and scores are that "
            "run's. If its weights were tuned on them, any WER here is optimistically biased."
        )
    return [
        name
        for name in names
        if _FROM_REFERENCES.search(name) or (is_own_output and name in _FROM_EARLIER_WEIGHTS)
    ]


def _note_unused(names: list[str]) -> None:
    if names:
        note(
            "Columns that may come from the references are not features: "
            f"{', '.join(map(excerpt, names))}. --features chooses the columns to use."
        )
