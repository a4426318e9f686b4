"""What `rescore` and `tune` both take: lists, references and models."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import click

import lmtool
from lmtool.cli.options import INPUT, NumberList, check_output, stacked
from lmtool.cli.scoring_options import Flags, missing_option, ref_format_option
from lmtool.errors import OptionError
from lmtool.nbest.format_names import FORMATS
from lmtool.progress import note

nbest_options = stacked(
    click.argument("nbest", type=INPUT, nargs=-1, required=True),
    click.option(
        "--lm",
        type=INPUT,
        multiple=True,
        metavar="MODEL",
        help="An ARPA, .lmb or KenLM binary model. Repeat it for several: lm, lm2...",
    ),
    click.option(
        "--mix-weights",
        type=NumberList(float),
        help="Use the models as one linear mixture with these weights, such as 0.6,0.4.",
    ),
    click.option(
        "--group-by",
        metavar="REGEX",
        help="Adapt to the rest of the recording: this part of the id, such as '^(.*)-'.",
    ),
    click.option("--ref", type=INPUT, metavar="REF", help="The references."),
    ref_format_option,
    missing_option,
    click.option(
        "--format",
        type=click.Choice(FORMATS, case_sensitive=False),
        metavar="NAME",
        help=f"Format of the lists: {', '.join(FORMATS)}.  [default: detected]",
    ),
    click.option("--ac-cost", type=INPUT, metavar="FILE", help="Kaldi's acoustic costs."),
    click.option("--lm-cost", type=INPUT, metavar="FILE", help="Kaldi's LM costs."),
    click.option("--manifest", type=INPUT, metavar="FILE", help="The manifest of NeMo's beams."),
    click.option("--lower-is-better", is_flag=True, help="The scores in the lists are costs."),
)


def read_lists(flags: Flags, outputs: Sequence[str | None]) -> lmtool.NbestLists:
    costs = flags["ac_cost"], flags["lm_cost"]
    if any(costs) and not all(costs):
        raise OptionError("Kaldi's lists have two cost files. Give both --ac-cost and --lm-cost.")
    lists = lmtool.read_nbest(
        flags["nbest"],
        format=flags["format"],
        encoding=flags["encoding"],
        manifest=flags["manifest"] or flags["ref"],
        kaldi_costs=costs if all(costs) else None,
        lower_is_better=flags["lower_is_better"],
    )
    if flags["manifest"] and lists.format != "nemo":
        raise OptionError(
            f"--manifest is for NeMo's beams, and these lists are in the {lists.format} format. "
            "Give references with --ref."
        )
    # Only now is it known which files a folder or a list of files stands for.
    for output in filter(None, outputs):
        check_output(output, list(lists.files))
    ranks = "" if "recogniser" in lists.scores else " They have no scores, so rank stands in."
    note(
        f"Read lists in the {lists.format} format "
        f"(utterances: {len(lists):,}; hypotheses: {len(lists.texts):,}).{ranks}"
    )
    return lists


def read_references(flags: Flags, lists: lmtool.NbestLists) -> lmtool.Transcripts | None:
    from lmtool.transcripts.transcript_file import TranscriptFile

    was_read_as_manifest = lists.format == "nemo" and not flags["manifest"]
    if not flags["ref"] or was_read_as_manifest:
        return lists.references
    file = TranscriptFile.open(flags["ref"], flags["ref_format"], flags["encoding"])
    return file.parse(lists.ids if lists.has_ids else ())


def load_models(flags: Flags) -> list[lmtool.LanguageModel]:
    paths, encoding = flags["lm"], flags["encoding"]
    if not flags["mix_weights"]:
        return [lmtool.load_scorer(path, encoding=encoding) for path in paths]
    parts = [lmtool.load_model(path, encoding=encoding) for path in paths]
    return [lmtool.Mixture(parts, flags["mix_weights"])]


def model_files(flags: Flags) -> tuple[str, ...]:
    return tuple(Path(path).name for path in flags["lm"])
