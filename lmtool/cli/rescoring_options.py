"""The flags that `rescore`, `decode` and `tune` share, each group as one typed argument."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import click

import lmtool
from lmtool.cli.options import (
    INPUT,
    OUTPUT,
    Callback,
    Decorator,
    NumberList,
    encoding_option,
    json_option,
    lm_unit_option,
    seed_option,
    stacked,
    threads_option,
)
from lmtool.cli.scoring_options import (
    csv_option,
    html_option,
    id_column_option,
    join_options,
    missing_option,
    ref_column_option,
    ref_format_option,
    word_rules_options,
)
from lmtool.errors import OptionError
from lmtool.nbest.format_names import FORMATS
from lmtool.transcripts.output import OUTPUT_FORMATS

if TYPE_CHECKING:
    from lmtool.inputs import Inputs
    from lmtool.rescoring.scorers import Scorer


class ListFlags(NamedTuple):
    format: str | None
    ac_cost: str | None
    lm_cost: str | None
    manifest: str | None
    lower_is_better: bool
    hyp_column: str | None


class SharedFlags(NamedTuple):
    inputs: tuple[str, ...]
    lm: tuple[str, ...]
    lm_unit: Literal["word", "char"] | None
    mix_weights: tuple[float, ...] | None
    features: str | None
    cache_by: str | None
    group_by: str | None
    ref: str | None
    ref_format: str | None
    ref_column: str | None
    id_column: str | None
    missing: Literal["error", "empty", "skip"]
    join: bool | str
    rules: lmtool.WordRules
    html: str | None
    seed: int
    encoding: str | None
    as_json: bool

    def read(self, lists: ListFlags, *, are_costs: bool = False) -> Inputs:
        from lmtool.inputs import read_inputs

        references = None
        if self.ref is not None:
            references = lmtool.TranscriptFile(
                self.ref,
                format=self.ref_format,
                encoding=self.encoding,
                column=self.ref_column,
                id_column=self.id_column,
            )
        elif self.ref_column:
            raise OptionError("--ref-column is a column of the references. Give them with --ref.")
        return read_inputs(
            self.inputs,
            references,
            join=self.join is not False,
            format=lists.format,
            encoding=self.encoding,
            manifest=lists.manifest,
            kaldi_costs=(lists.ac_cost, lists.lm_cost),
            lower_is_better=lists.lower_is_better or are_costs,
            hypothesis_column=lists.hyp_column,
            id_column=self.id_column,
        )

    def models(self) -> dict[str, Scorer]:
        from lmtool.rescoring.scorers import ModelFile, default_names

        files = [ModelFile(path, self.encoding, self.lm_unit) for path in self.lm]
        return dict(zip(default_names(len(files)), files, strict=True))


class ChoiceFlags(NamedTuple):
    weights: str | None
    lm_weight: float | None
    word_bonus: float | None
    weight: dict[str, float]
    mbr: bool
    posterior_scale: float | None
    output: str | None
    output_format: str
    nbest_out: str | None
    explain: str | None
    csv: str | None


def _gathered(name: str, flags: Any, *options: Decorator) -> Decorator:
    """Add the options, and pass their values on as one argument of the named tuple `flags`."""

    def gather(callback: Callback) -> Callback:
        @functools.wraps(callback)
        def with_flags(**arguments: Any) -> Any:
            own = flags(*map(arguments.pop, flags._fields))
            return callback(**{name: own}, **arguments)

        return with_flags

    return stacked(*options, gather)


def _named_weights(ctx: click.Context, param: click.Parameter, given: list[str]) -> object:
    try:
        return {name: float(value) for name, _, value in (g.rpartition("=") for g in given)}
    except ValueError:
        raise click.BadParameter("Write NAME=NUMBER, such as lm_oovs=-4.") from None


shared_options = _gathered(
    "shared",
    SharedFlags,
    click.argument("inputs", metavar="INPUT...", type=INPUT, nargs=-1, required=True),
    click.option(
        "--lm",
        type=INPUT,
        multiple=True,
        metavar="MODEL",
        help="An ARPA, .lmb or KenLM binary model. Repeat it for several: lm, lm2...",
    ),
    lm_unit_option,
    click.option(
        "--mix-weights",
        type=NumberList(float),
        help="Use the models as one linear mixture with these weights, such as 0.6,0.4.",
    ),
    click.option(
        "--cache-by",
        metavar="REGEX",
        help="Turn on the cache model. REGEX picks the recording out of each utterance id.",
    ),
    click.option("--group-by", hidden=True),
    click.option(
        "--features",
        metavar="NAME,...",
        help="The columns of the lists to use beside their score.  [default: all but WER and such]",
    ),
    click.option("--ref", type=INPUT, metavar="REF", help="The references."),
    ref_format_option,
    ref_column_option,
    id_column_option,
    missing_option,
    join_options,
    word_rules_options,
    html_option,
    seed_option,
    threads_option,
    encoding_option,
    json_option,
)

list_options = _gathered(
    "list_flags",
    ListFlags,
    click.option(
        "--format",
        type=click.Choice(FORMATS, case_sensitive=False),
        metavar="NAME",
        help=f"Format of the input: {', '.join(FORMATS)}.  [default: detected]",
    ),
    click.option("--ac-cost", type=INPUT, metavar="FILE", help="Kaldi's acoustic costs."),
    click.option("--lm-cost", type=INPUT, metavar="FILE", help="Kaldi's LM costs."),
    click.option("--manifest", type=INPUT, metavar="FILE", help="The manifest of NeMo's beams."),
    click.option("--lower-is-better", is_flag=True, help="The scores in the lists are costs."),
    click.option("--hyp-column", metavar="NAME", help="The column of hypotheses in a table."),
)

choice_options = _gathered(
    "choice",
    ChoiceFlags,
    click.option("--weights", type=INPUT, metavar="FILE", help="Weights from `lmtool tune`."),
    click.option("--lm-weight", type=float, help="The LM scale, for natural-log probabilities."),
    click.option("--word-bonus", type=float, help="The negative word insertion penalty."),
    click.option(
        "--weight",
        multiple=True,
        callback=_named_weights,
        metavar="NAME=X",
        help="Weight of any feature, such as first_pass_lm=0.",
    ),
    click.option("--mbr", is_flag=True, help="Choose by minimum Bayes risk."),
    click.option("--posterior-scale", type=float, help="Factor from totals to log posteriors."),
    click.option("-o", "--output", type=OUTPUT, metavar="OUT", help="Write the hypotheses here."),
    click.option(
        "--output-format",
        type=click.Choice(OUTPUT_FORMATS),
        default="kaldi",
        help="`id words` (the default), `words (id)`, only the words, or words with times.",
    ),
    click.option(
        "--nbest-out", type=OUTPUT, metavar="OUT", help="Write the reranked lists with features."
    ),
    click.option("--explain", metavar="ID", help="Show how one utterance was decided."),
    csv_option,
)
