"""`lmtool complete`."""

import click

import lmtool
from lmtool.cli.options import INPUT, Command, encoding_option, json_option
from lmtool.cli.terminal import print_json, print_table


@click.command("complete", cls=Command)
@click.argument("model_path", metavar="MODEL", type=INPUT)
@click.argument("context", nargs=-1)
@click.option(
    "--starts-with",
    default="",
    metavar="LETTERS",
    help="Only words that begin with these letters.",
)
@click.option(
    "-n", "--top", type=click.IntRange(1), default=10, show_default=True, help="How many words."
)
@click.option("--mid-sentence", is_flag=True, help="CONTEXT does not start the sentence.")
@encoding_option
@json_option
def command(
    model_path: str,
    context: tuple[str, ...],
    starts_with: str,
    top: int,
    mid_sentence: bool,
    encoding: str | None,
    as_json: bool,
) -> None:
    """List the likeliest words after CONTEXT, the sentence so far. </s> is its end.

    \b
    Example:
      lmtool complete model.arpa "set a timer for" --starts-with t
    """
    model = lmtool.load_scorer(model_path, encoding=encoding)
    completions = lmtool.complete(
        model, " ".join(context), starts_with=starts_with, top=top, mid_sentence=mid_sentence
    )
    if as_json:
        print_json({"completions": [completion._asdict() for completion in completions]})
    elif completions:
        print_table(["word", "probability"], [(w, f"{prob:.4g}") for w, prob in completions], "<<")
