"""The flags that `rescore`, `decode` and `tune` share, each group as one typed argument."""

from __future__ import annotations

import functools
from dataclasses import fields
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
from lmtool.rescoring.options import InputOptions
from lmtool.transcripts.output import OUTPUT_FORMATS

if TYPE_CHECKING:
    from lmtool.rescoring.features.scorers import Scorer
    from lmtool.rescoring.search_space import SearchSpace
    from lmtool.storage.model_file import ModelFile
    from lmtool.transcripts.transcript_file import TranscriptsLike


class SharedFlags(NamedTuple):
    inputs: tuple[str, ...]
    lm: tuple[str, ...]
    lm_unit: Literal["word", "char"] | None
    neural: NeuralOptions
    mix_weights: tuple[float, ...] | None
    cache_by: str | None
    group_by: str | None
    ref: str | None
    ref_format: str | None
    ref_column: str | None
    missing: Literal["error", "empty", "skip"]
    join: bool | str
    rules: lmtool.WordRules
    html: str | None
    seed: int
    as_json: bool
    options: InputOptions

    def open(self, command: str | None = None) -> tuple[SearchSpace, TranscriptsLike | None]:
        """The input, if it is of a kind that the command takes, and its references."""
        from lmtool.inputs import open_with_references

        references = None
        if self.ref is not None:
            references = lmtool.TranscriptFile(
                self.ref,
                format=self.ref_format,
                encoding=self.options.encoding,
                column=self.ref_column,
                id_column=self.options.id_column,
            )
        elif self.ref_column:
            raise OptionError("--ref-column is a column of the references. Give them with --ref.")
        join = self.join is not False
        return open_with_references(
            self.inputs, self.options, references, join=join, command=command
        )

    def model_files(self) -> list[ModelFile]:
        from lmtool.storage.model_file import ModelFile

        return [ModelFile(path, self.options.encoding, self.lm_unit) for path in self.lm]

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
    output_format: str | None
    nbest_out: str | None
    explain: str | None
    csv: str | None


def _with_shared_flags(callback: Callback) -> Callback:
    @functools.wraps(callback)
    def with_flags(**arguments: Any) -> Any:
        own = {f.name: arguments.pop(f.name) for f in fields(InputOptions) if f.name in arguments}
        arguments["options"] = InputOptions(**own, device=arguments["neural"].device)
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

output_format_option = click.option(
    "--output-format",
    type=click.Choice(OUTPUT_FORMATS),
    help="`id words`, `words (id)`, only the words, words with times and confidences, or "
    "subtitles.  [default: by the suffix of -o, or else kaldi]",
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
    output_format_option,
    click.option(
        "--nbest-out", type=OUTPUT, metavar="OUT", help="Write the reranked lists with features."
    ),
    click.option("--explain", metavar="ID", help="Show how one utterance was decided."),
    csv_option,
)
