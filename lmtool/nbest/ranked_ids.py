"""Lists whose ids end in the rank, as Kaldi's keys do: `utt-1`, `utt-2`.

Utterances of one recording are named in the same way, so this is never taken for granted.
"""

from lmtool.errors import InputError, excerpt
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.kaldi import split_ranked_id
from lmtool.nbest.lists import NbestLists
from lmtool.progress import note

FORMAT = "ranked-ids"


def noted(lists: NbestLists) -> NbestLists:
    if lists.row_count == len(lists) > 1:
        is_ranked = all(map(split_ranked_id, lists.ids))
        remedy = f"If the ids end in the rank, give --format {FORMAT}." if is_ranked else ""
        note(f"Each list has one hypothesis, so there is nothing to choose. {remedy}".strip())
    return lists


def regrouped(lists: NbestLists) -> NbestLists:
    builder = ListBuilder(source=lists.files[0] if len(lists.files) == 1 else None)
    for row, index in enumerate(lists.list_of_row.tolist()):
        if not (ranked := split_ranked_id(key := lists.ids[index])):
            finding = f"the id {excerpt(key)} does not end in a rank"
            raise InputError(finding, f"Write utt-1, or drop --format {FORMAT}", builder.source)
        scores = {name: float(column[row]) for name, column in lists.scores.items()}
        builder.add(ranked[0], lists.text(row), scores, rank=ranked[1])
        if lists.references and lists.references.get(key):
            builder.references[ranked[0]] = lists.references[key]
    builder.lower_is_better = lists.lower_is_better  # The scores have been negated already.
    return NbestLists.from_builder(builder, FORMAT, lists.files)
