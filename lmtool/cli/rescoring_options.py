"""The flags that `rescore`, `decode` and `tune` share, each group as one typed argument."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import click

import lmtool
from lmtool.cli.neural_options import NeuralOptions, neural_options
from lmtool.cli.options import (
    INPUT,
    OUTPUT,
    Callback,
    NumberList,
    bundled,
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
from lmtool.lattices.formats.lattice_detection import LATTICE_FORMATS
from lmtool.nbest.list_options import FORMATS, ListOptions
from lmtool.transcripts.output import OUTPUT_FORMATS

if TYPE_CHECKING:
    from lmtool.inputs import InputFiles
    from lmtool.rescoring.features.scorers import Scorer
    from lmtool.storage.model_file import ModelFile


class SharedFlags(NamedTuple):
    inputs: tuple[str, ...]
    lm: tuple[str, ...]
    lm_unit: Literal["word", "char"] | None
    neural: NeuralOptions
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

    def files(self) -> InputFiles:
        from lmtool.inputs import InputFiles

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
        join, device = self.join is not False, self.neural.device
        return InputFiles(self.inputs, references, self.encoding, self.id_column, join, device)

    def model_files(self) -> list[ModelFile]:
        from lmtool.storage.model_file import ModelFile

        return [ModelFile(path, self.encoding, self.lm_unit) for path in self.lm]

    def models(self, files: list[ModelFile] | None = None) -> dict[str, Scorer]:
        from lmtool.rescoring.features.scorers import default_names

        files = files or self.model_files()
        ngrams: dict[str, Scorer] = dict(zip(default_names(len(files)), files, strict=True))
        return ngrams | ({"neural": neural} if (neural := self.neural.load()) else {})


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


def _with_shared_flags(callback: Callback) -> Callback:
    @functools.wraps(callback)
    def with_flags(**arguments: Any) -> Any:
        shared = SharedFlags(*map(arguments.pop, SharedFlags._fields))
        return callback(shared=shared, **arguments)

    return with_flags


def _named_weights(ctx: click.Context, param: click.Parameter, given: list[str]) -> object:
    try:
        return {name: float(value) for name, _, value in (g.rpartition("=") for g in given)}
    except ValueError:
        raise click.BadParameter("Write NAME=NUMBER, such as lm_oovs=-4.") from None


shared_options = stacked(
    click.argument("inputs", metavar="INPUT...", type=INPUT, nargs=-1, required=True),
    click.option(
        "--lm",
        type=INPUT,
        multiple=True,
        metavar="MODEL",
        help="An ARPA, .lmb or KenLM binary model. Repeat it for several: lm, lm2...",
    ),
    lm_unit_option,
    neural_options,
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
    _with_shared_flags,
)

list_options = bundled(
    "list_options",
    ListOptions,
    click.option(
        "--format",
        type=click.Choice(FORMATS + LATTICE_FORMATS, case_sensitive=False),
        metavar="NAME",
        help=f"Format of the input: {', '.join(FORMATS + LATTICE_FORMATS)}.  [default: detected]",
    ),
    click.option("--ac-cost", type=INPUT, metavar="FILE", help="Kaldi's acoustic costs."),
    click.option("--lm-cost", type=INPUT, metavar="FILE", help="Kaldi's LM costs."),
    click.option("--manifest", type=INPUT, metavar="FILE", help="The manifest of NeMo's beams."),
    click.option("--lower-is-better", is_flag=True, help="The scores in the lists are costs."),
    click.option("--hyp-column", metavar="NAME", help="The column of hypotheses in a table."),
)

choice_options = bundled(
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
