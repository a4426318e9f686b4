"""The whole way from files to sentences: read, clean, speak, respell and write."""

import re
from collections.abc import Iterator
from pathlib import Path

from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.files.listing import files_under
from lmtool.files.writing import check_outputs, write_lines
from lmtool.fusion.tokens import Tokens, TokenSet
from lmtool.job import job
from lmtool.preparing.changes import ChangeLog, Prepared
from lmtool.preparing.markup import plain_characters
from lmtool.preparing.recogniser_text import RecogniserText
from lmtool.preparing.sentences import STRINGS, SentenceReader
from lmtool.preparing.templates import fill_templates
from lmtool.progress import note
from lmtool.text.normalise import Normaliser, accepting_ize
from lmtool.text.sources import (
    Sentences,
    Text,
    TextFiles,
    files_of,
    files_or_sentences,
    line_blocks,
    text_name,
    unparsed_blocks,
)
from lmtool.text.spoken.forms import Numbers, SpokenForms, is_spoken

_TEXT_FILE = re.compile(
    r"(?i)(?:[^.]+|.+\.(?:te?xt|md|markdown|rst|x?html?|srt|vtt|sbv|jsonl?|[ct]sv|trn|stm|ctm|mlf"
    r"|ref|hyp|lab|textgrid|eaf|nlp))(?:\.(?:gz|bz2|xz))?"
)
_TEMPLATE_FILE = re.compile(r"(?i).+\.ini")
_NOTABLE_UNSPELLABLE_SHARE = 0.05


@accepting_ize
@job()
def prepare(
    text: Text,
    output: FilePath | None = None,
    *,
    language: str | None = None,
    numbers: Numbers | None = None,
    tokens: Tokens | None = None,
    normaliser: Normaliser | None = None,
    keep_repeats: bool = False,
    templates: bool = False,
    sample: int | None = None,
    seed: int = 0,
) -> Prepared:
    """Turn prose, transcripts or templates into sentences as a recogniser would write them.

    Args:
        text: Files and folders, or a list of strings, each a paragraph or a document.
        output: Where to write them, a sentence to a line. If None, the result holds them.
        language: A code such as "nl" or "en-GB". By default English.
        numbers: "spoken" writes numbers, symbols and abbreviations as words, and "keep" does not.
            By default they are spoken, unless the recogniser has digits.
        tokens: The recogniser's, which settle the case and the alphabet. Punctuation then goes.
        normaliser: Further steps. A word outside its alphabet splits its sentence.
        keep_repeats: Keep what would be dropped as repeated boilerplate.
        templates: The text is templates, as in Rhasspy's `sentences.ini`.
        sample: Draw this many sentences from the templates, rather than make them all.

    Example:
        >>> list(prepare(["It cost $5. Call Dr. Lee."]))
        ['It cost five dollars.', 'Call Doctor Lee.']
    """
    if sample is not None and not templates:
        raise OptionError("--sample draws from templates. Add --templates, or drop it.")
    result = Prepared()
    log = ChangeLog(result)
    text = _sources(files_or_sentences(text), templates, log)
    check_outputs([output], files_of(text))
    encoding = text.encoding if isinstance(text, TextFiles) else None
    token_set = None if tokens is None else _token_set(tokens, encoding, language)
    writer = RecogniserText(token_set, normaliser or Normaliser(), log)
    numbers = numbers or ("keep" if writer.writes_digits else "spoken")
    code = language or "en"
    result.settings = {
        "language": code,
        "numbers": numbers,
        "case": writer.case or "keep",
        "punctuation": "strip" if writer.strips_punctuation else "keep",
    }
    if templates:
        filled = fill_templates(unparsed_blocks(text), sample, seed, encoding)
        sentences: Iterator[str] = map(plain_characters, filled)
    else:
        blocks = line_blocks(text)
        if not isinstance(text, TextFiles):
            blocks = (block._replace(format=STRINGS) for block in blocks)
        sentences = SentenceReader(code, keep_repeats, log).read(blocks)
    if is_spoken(numbers):
        sentences = map(SpokenForms(code, log.add_spoken), sentences)

    def lines() -> Iterator[str]:
        for sentence in sentences:
            for words in writer.pieces(sentence):
                result.sentences += 1
                result.words += len(words)
                yield " ".join(words)
        if not result.sentences:
            raise _nothing_left(result, text_name(text))

    if output is None:
        result._lines = list(lines())
    else:
        write_lines(output, lines())
    _note_doubts(result, language)
    return result


def _sources(text: TextFiles | Sentences, templates: bool, log: ChangeLog) -> TextFiles | Sentences:
    """A folder stands for its text files. A string's line ends are kept, as CR."""
    if not isinstance(text, TextFiles):
        return (re.sub("\r?\n", "\r", item) if isinstance(item, str) else item for item in text)
    paths: list[FilePath] = []
    for path in text.paths:
        if not Path(path).is_dir():
            paths.append(path)
            continue
        before = len(paths)
        for file in files_under(Path(path)):
            if (_TEMPLATE_FILE if templates else _TEXT_FILE).fullmatch(file.name):
                paths.append(file)
            elif "slots" not in file.parts:
                log.add("skipped: files of other kinds", str(file))
        if len(paths) == before:
            kind = "*.ini" if templates else "text, Markdown, HTML or transcript"
            raise InputError(f"the folder holds no {kind} files", "Name the files", str(path))
    return text.with_paths(*paths)


def _token_set(tokens: Tokens, encoding: str | None, language: str | None) -> TokenSet:
    """Only a file with the tokens of several languages, as MMS has, takes a language."""
    try:
        return TokenSet.of(tokens, encoding=encoding)
    except InputError as error:
        if "--language" not in error.remedy:
            raise
    return TokenSet.of(tokens, encoding=encoding, language=language)


def _nothing_left(result: Prepared, source: str) -> InputError:
    if not (dropped := [kind for kind in result.counts if kind.startswith("dropped")]):
        return InputError("there are no words", "Check the file", source)
    finding = f"no words are left ({'; '.join(dropped)})"
    return InputError(finding, "Check the file, and that --tokens and --case fit it", source)


def _note_doubts(result: Prepared, language: str | None) -> None:
    if language is None and any(kind.startswith("spoken") for kind in result.counts):
        note("Numbers and symbols were read as English. --language names the language.")
    if result.settings["punctuation"] == "keep":
        note("Punctuation was kept. Give --tokens, or --strip-punctuation and --case.")
    lost = result.unspellable.total()
    if lost > _NOTABLE_UNSPELLABLE_SHARE * (lost + result.words):
        note(
            f"{lost / (lost + result.words):.0%} of the words cannot be spelt. "
            "Check that --tokens, --case and --numbers fit the text."
        )
