"""What `rescore`, `tune`, `decode` and `compare` are given, told apart and read in one way."""

from collections.abc import Sequence
from typing import NamedTuple

from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.nbest.list_files import read_nbest
from lmtool.nbest.lists import RECOGNISER, NbestLists
from lmtool.progress import inform
from lmtool.rescoring.search_space import SearchSpace
from lmtool.transcripts.transcript_file import TranscriptFile, read_references
from lmtool.transcripts.utterances import Transcripts


class Inputs(NamedTuple):
    hypotheses: NbestLists | SearchSpace
    references: Transcripts | None


def read_inputs(
    paths: Sequence[FilePath],
    references: TranscriptFile | None,
    *,
    join: bool = False,
    format: str | None = None,
    encoding: str | None = None,
    manifest: FilePath | None = None,
    kaldi_costs: tuple[FilePath | None, FilePath | None] = (None, None),
    lower_is_better: bool = False,
    hypothesis_column: str | None = None,
    id_column: str | None = None,
) -> Inputs:
    ac_cost, lm_cost = kaldi_costs
    if (ac_cost is None) != (lm_cost is None):
        raise OptionError("Kaldi's lists have two cost files. Give both --ac-cost and --lm-cost.")
    lists = read_nbest(
        paths,
        format=format,
        encoding=encoding,
        references=None if join else references,
        manifest=manifest,
        kaldi_costs=(ac_cost, lm_cost) if ac_cost and lm_cost else None,
        lower_is_better=lower_is_better,
        hypothesis_column=hypothesis_column,
        id_column=id_column,
    )
    if manifest and lists.format != "nemo":
        raise OptionError(
            f"--manifest is for NeMo's beams, and these lists are in the {lists.format} format. "
            "Give references with --ref."
        )
    ranks = "" if RECOGNISER in lists.scores else " They have no scores, so rank stands in."
    inform(
        f"Read lists in the {lists.format} format "
        f"(utterances: {len(lists):,}; hypotheses: {lists.row_count:,}).{ranks}"
    )
    if references and join:  # Then an id may stand on several lines.
        return Inputs(lists, read_references(references, lists.ids, join=True))
    return Inputs(lists, lists.references)
