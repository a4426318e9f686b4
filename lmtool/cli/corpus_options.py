"""The options of commands that read training text: its format and its vocabulary."""

import functools
from typing import Any

import click

import lmtool
from lmtool.cli.options import (
    INPUT,
    Callback,
    Reader,
    normaliser_options,
    reader_options,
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
    click.option("--drop-spaces", is_flag=True, help="char: put no token between the words."),
    click.option("--vocab", type=INPUT, metavar="FILE", help="Keep only this list's words."),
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


def training_options(callback: Callback) -> Callback:
    """Add the flags, and pass on `vocabulary`, `text_format` and `read`."""

    @functools.wraps(callback)
    def with_training_options(read: Reader, vocab: str | None, **arguments: Any) -> Any:
        vocabulary = lmtool.VocabularyOptions(
            min_count=arguments.pop("min_count"),
            max_size=arguments.pop("max_vocab"),
            words=vocab and lmtool.TextFiles(vocab, encoding=read.encoding),
            closed=arguments.pop("closed_vocab"),
            unknown_word=arguments.pop("unknown_word"),
        )
        text_format = lmtool.TextFormat(
            unit=arguments.pop("unit"),
            normaliser=arguments.pop("normaliser"),
            space_token=None if arguments.pop("drop_spaces") else lmtool.TextFormat.space_token,
        )
        return callback(vocabulary=vocabulary, text_format=text_format, read=read, **arguments)

    return stacked(_vocabulary_flags, normaliser_options, reader_options)(with_training_options)
