"""Which column of a table or key of JSON Lines holds the id, the hypothesis and the reference."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lmtool.files.tables import Header, column_name, find_header
from lmtool.transcripts import columns as transcript_columns

ID, TEXT, REFERENCE, RANK = ROLES = ("id", "text", "reference", "rank")

ALIASES = transcript_columns.ID_ALIASES | {"utterance": ID, "ref": REFERENCE}
ALIASES |= {"logprob": "score", "log_prob": "score"}
_TEXT_NAMES = (
    *("text", "hypothesis", "hyp", "pred_text", "prediction", "pred", "hypo", "hyp_text"),
    *(name for name in transcript_columns.TEXT_NAMES if name not in ALIASES),
    "words",
)


class NamedColumns(NamedTuple):
    """The columns that the user has named."""

    hypothesis: str | None = None
    id: str | None = None

    @property
    def aliases(self) -> dict[str, str]:
        own = {column_name(self.id): ID} if self.id else {}
        return own | {k: v for k, v in ALIASES.items() if k != column_name(self.hypothesis or "")}


def find_list_header(lines: Sequence[str], named: NamedColumns) -> Header | None:
    top = column_name(" ".join(line[:1000] for line in lines[:100]))
    candidates = [column_name(named.hypothesis)] if named.hypothesis else []
    names = (name for name in dict.fromkeys([*candidates, *_TEXT_NAMES]) if name in top)
    return next(filter(None, (find_header(lines, [ID, n], named.aliases) for n in names)), None)


def names_by_role(
    columns: Mapping[str, Sequence[str]], named: NamedColumns, source: str
) -> dict[str, str]:
    """For each column, its role if it has one, and otherwise a name that is no role's."""
    id_name = column_name(named.id) if named.id and column_name(named.id) in columns else ID
    if named.hypothesis:
        text = transcript_columns.named_column(columns, named.hypothesis, source)
    elif any(map(transcript_columns.is_text_name, columns.keys() - {REFERENCE})):
        text = transcript_columns.text_column(columns, "hypothesis", source)
    else:
        text = "words" if "words" in columns else TEXT
    roles = {RANK: RANK, id_name: ID, text: TEXT}
    others = [name for name in columns if name not in roles]
    references = [name for name in others if transcript_columns.is_reference_name(name)] or [
        name
        for name in others
        if name in transcript_columns.TEXT_NAMES
        and _is_same_within_lists(columns.get(id_name, ()), columns[name])
    ]
    roles |= dict.fromkeys(references[:1], REFERENCE)
    return {name: roles.get(name, f"file_{name}" if name in ROLES else name) for name in columns}


def _is_same_within_lists(ids: Sequence[str], cells: Sequence[str]) -> bool:
    return len(set(zip(ids, cells, strict=False))) == len(set(ids))
