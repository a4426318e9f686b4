"""`lmtool split`."""

import click

import lmtool
from lmtool.cli.options import INPUT, OUTPUT, Command, NumberList, encoding_option, json_option
from lmtool.cli.terminal import print_result
from lmtool.report.terminal_text import TextTable


@click.command("split", cls=Command)
@click.argument("texts", metavar="[TEXT]...", nargs=-1, type=INPUT)
@click.option(
    "-o",
    "--output",
    "prefix",
    type=click.Path(readable=False),
    metavar="PREFIX",
    help="Write PREFIX.train.txt and so on, or train.txt in a folder.  [default: TEXT's name]",
)
@click.option("--train", type=OUTPUT, metavar="OUT", help="Write the training part here instead.")
@click.option("--dev", type=OUTPUT, metavar="OUT", help="The same for the dev part.")
@click.option("--test", type=OUTPUT, metavar="OUT", help="The same for the test part.")
@click.option(
    "--ratios",
    default="80/10/10",
    show_default=True,
    metavar="TRAIN/DEV/TEST",
    callback=lambda ctx, param, text: NumberList(float)(text.replace("/", ","), param, ctx),
    help="Sizes on any scale. Two numbers give no dev part.",
)
@click.option("--shuffle", is_flag=True, help="Deal the lines at random, not in runs.")
@click.option("--seed", type=click.IntRange(0), help="Shuffle with this seed.  [default: 0]")
@encoding_option
@json_option
def command(
    texts: tuple[str, ...],
    prefix: str | None,
    train: str | None,
    dev: str | None,
    test: str | None,
    ratios: tuple[float, ...],
    shuffle: bool,
    seed: int | None,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Split TEXT, or standard input, into train, dev and test. Each line goes to exactly one.

    \b
    Example:
      lmtool split corpus.txt --ratios 98/1/1 --shuffle -o parts
    """
    from lmtool.text.splits import part_paths

    texts = texts or ("-",)
    paths = part_paths(texts[0], len(ratios), prefix, {"train": train, "dev": dev, "test": test})
    parts, outputs = list(paths), list(paths.values())
    sizes = lmtool.split_corpus(
        lmtool.TextFiles(*texts, encoding=encoding),
        outputs,
        ratios=ratios,
        shuffle=shuffle or seed is not None,
        seed=seed or 0,
    )
    rows = list(zip(parts, sizes, outputs, strict=True))
    result = {part: {"lines": lines, "path": path} for part, lines, path in rows}
    print_result(result, [TextTable(["part", "lines", "file"], rows, "<><")], as_json, outputs)
