"""Telling a model's file from a text, for commands that take either."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from lmtool.errors import InputError, OptionError
from lmtool.files.reading import open_input, source_name
from lmtool.files.signatures import model_kind
from lmtool.files.writing import open_output


def is_model_file(path: str) -> bool:
    with open_input(path) as source:
        # A damaged model should be reported as one, not read as text.
        return bool(model_kind(source.head) or {".arpa", ".lmb"} & set(Path(path).suffixes[-2:]))


@contextmanager
def rereadable(path: str) -> Iterator[str]:
    """The path itself or, since a pipe cannot be looked into and then read, that of a copy."""
    if path != "-" and (Path(path).is_file() or not Path(path).exists()):
        yield path
        return
    # On Windows, a model that is still mapped cannot be removed.
    with TemporaryDirectory(prefix="lmtool-", ignore_cleanup_errors=True) as folder:
        copy = str(Path(folder, Path(source_name(path)).name))
        with open_input(path) as source, open_output(copy) as file:
            file.writelines(source.chunks())
        try:
            yield copy
        except InputError as error:
            error.source = source_name(path) if error.source == copy else error.source
            raise


@contextmanager
def models_and_text(paths: Sequence[str], text: str | None) -> Iterator[tuple[dict[str, str], str]]:
    """The file of each model by its name, and that of the text, which may be the last path."""
    earlier = {path: path for path in paths[:-1]}
    if text is not None:
        yield earlier | {paths[-1]: paths[-1]}, text
    elif paths[-1] == "-":
        yield earlier, "-"
    else:
        with rereadable(paths[-1]) as last:
            if not is_model_file(last):
                yield earlier, last
            elif "-" in earlier:
                raise OptionError("A model is on standard input. Name the text with --text.")
            else:
                yield earlier | {paths[-1]: last}, "-"
