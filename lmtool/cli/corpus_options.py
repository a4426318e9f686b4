"""The options of commands that read training text: its format and its vocabulary."""

import functools
from typing import Any

import click

import lmtool
from lmtool.cli.options import (
    INPUT,
    Callback,
    drop_ids_option,
    encoding_option,
    normaliser_options,
    stacked,
)

_vocabulary_flags = stacked(
    click.option(
        "--unit",
        type=click.Choice(["word", "char"]),
        default="word",
        show_default=True,
        help="What a token is.",
    ),
    click.option(
        "--vocab", type=INPUT, metavar="FILE", help="Keep only these words, one per line."
    ),
    click.option(
        "--min-count",
        type=click.IntRange(1),
        default=1,
        metavar="N",
        help="Keep only words seen at least N times.",
    ),
    click.option(
        "--max-vocab", type=click.IntRange(1), metavar="N", help="Keep the N most frequent words."
    ),
    click.option("--closed-vocab", is_flag=True, help="Give unknown words probability zero."),
    click.option(
        "--unknown-word",
        default="<unk>",
        show_default=True,
        metavar="WORD",
        help="How the model spells the unknown word.",
    ),
)


def corpus_options(callback: Callback) -> Callback:
    """Add the flags, and pass on `vocabulary`, `text_format`, `encoding` and `drop_ids`."""

    @functools.wraps(callback)
    def with_corpus_options(**arguments: Any) -> Any:
        listed = arguments.pop("vocab")
        vocabulary = lmtool.VocabularyOptions(
            min_count=arguments.pop("min_count"),
            max_size=arguments.pop("max_vocab"),
            words=listed and lmtool.TextFiles(listed, encoding=arguments["encoding"]),
            closed=arguments.pop("closed_vocab"),
            unknown_word=arguments.pop("unknown_word"),
        )
        unit, normaliser = arguments.pop("unit"), arguments.pop("normaliser")
        text_format = lmtool.TextFormat(unit=unit, normaliser=normaliser)
        return callback(vocabulary=vocabulary, text_format=text_format, **arguments)

    flags = stacked(_vocabulary_flags, normaliser_options, drop_ids_option, encoding_option)
    return flags(with_corpus_options)
