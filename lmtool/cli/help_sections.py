"""Long `--help` pages in sections. A flag that is in none is one of the few that come first.

The commands with the most flags show only the usual ones, and the sections under `--help-all`.
"""

from typing import Any

import click

_MAX_FLAGS_IN_ONE_LIST = 16
_SECTIONS = {
    "Smoothing": "k lambdas buckets discount simple-good-turing backoff-factor cutoffs",
    "Vocabulary": "vocab min-count max-vocab closed-vocab unknown-word tokeniser subword-style",
    "Large corpora": "counts memory temp-dir cluster",
    "Weights and features": "lm-weight word-bonus weight mix-weights lm-unit cache-by features mbr "
    "posterior-scale objective folds",
    "More output": "output-format nbest-out explain csv plot per-utterance per-speaker group-by "
    "kaldi",
    "N-best lists": "ac-cost lm-cost manifest lower-is-better",
    "Lattices": "words old-lm lattice-beam",
    "Emissions and audio": "blank beam language save-emissions",
    "Search": "nbest frame-seconds",
    "Neural LM": "neural-style neural-depth neural-precision neural-cache no-neural-cache device",
    "Reading files": "format ref-format hyp-format text-format ref-column hyp-column text-column "
    "id-column drop-ids missing join join-by encoding",
    "sclite": "sclite case-sensitive no-optional-words",
    "Normalising": "unit drop-spaces normalise case unicode-form strip-punctuation zero-digits "
    "alphabet ignore split-multiwords join-subwords",
    "General": "seed threads json help-all help",
}
_OTHER_MEANINGS = {"info": "words"}
"""By command: the flags that mean something else there, and so are not in their section."""

_COMMANDS_WITH_SHORT_HELP = ("decode", "rescore", "tune")
_USUAL_FLAGS = "lm-weight word-bonus beam language words old-lm normalise json help-all help"
"""These have a section, and are in the short help too."""


def _show_all(ctx: click.Context, parameter: click.Parameter, is_asked: bool) -> None:
    if is_asked and not ctx.resilient_parsing:
        ctx.meta["help_all"] = True
        click.echo(ctx.get_help(), color=ctx.color)
        ctx.exit()


class SectionedCommand(click.Command):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if self.name in _COMMANDS_WITH_SHORT_HELP:
            click.option(
                "--help-all",
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=_show_all,
                help="Also show the rarer flags: more weights and outputs, file formats, the "
                "search, the neural LM, normalising.",
            )(self)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = (p for p in self.get_params(ctx) if isinstance(p, click.Option))
        shown = {p: record for p in options if (record := p.get_help_record(ctx))}
        sections = _SECTIONS if len(shown) > _MAX_FLAGS_IN_ONE_LIST else {}
        section_of = {f"--{flag}": name for name in sections for flag in sections[name].split()}
        for flag in _OTHER_MEANINGS.get(self.name or "", "").split():
            section_of.pop(f"--{flag}", None)
        records: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Options", *sections)}
        is_short = self.name in _COMMANDS_WITH_SHORT_HELP and not ctx.meta.get("help_all")
        for parameter, record in shown.items():
            long_flag = next(flag for flag in parameter.opts if flag.startswith("--"))
            if not is_short:
                records[section_of.get(long_flag, "Options")].append(record)
            elif long_flag not in section_of or long_flag[2:] in _USUAL_FLAGS.split():
                records["Options"].append(record)
        for name, own in records.items():
            if own:
                with formatter.section(name):
                    formatter.write_dl(own)
