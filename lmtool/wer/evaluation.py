"""From two sets of transcripts to their errors: read, pair, normalise, align, and warn."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from lmtool.text.phrases import Phrases
from lmtool.text.word_rules import WordRules, as_rules
from lmtool.transcripts.matching import Join, Matched, match_sides
from lmtool.transcripts.pairing import Missing, Pairs, pair
from lmtool.transcripts.sides import read_sides
from lmtool.transcripts.transcript_file import TranscriptFile, TranscriptsLike
from lmtool.transcripts.utterances import Transcripts
from lmtool.transcripts.words import Word
from lmtool.wer.aligned_set import Origin, WordErrors
from lmtool.wer.alignment import align, check_lengths, find_edits
from lmtool.wer.confidence_quality import ConfidenceQuality
from lmtool.wer.kaldi_alignment import find_kaldi_edits
from lmtool.wer.keywords import count_keywords, note_unused_keywords, read_keywords
from lmtool.wer.misreading import note_line_breaks, note_misreading
from lmtool.wer.sclite import align_as_sclite, folded
from lmtool.wer.sclite_markup import Sclite


def word_errors(
    references: TranscriptsLike,
    hypotheses: TranscriptsLike,
    *,
    rules: WordRules | None = None,
    sclite: Sclite | bool | None = None,
    missing: Missing = "error",
    join: Join = False,
    kaldi_ties: bool = False,
    keywords: Phrases | None = None,
    numbers: Literal["spoken", "keep"] = "keep",
    language: str | None = None,
) -> WordErrors:
    """Align hypotheses with references. Given files, it does all that `lmtool wer` does.

    Args:
        references: Texts by id, texts in order, one text, a `Path` or a `TranscriptFile`.
        hypotheses: The same.
        rules: How to normalise both sides. By default nothing is changed.
        sclite: Align as sclite does, not by edit distance. True stands for `Sclite()`.
        missing: A reference with no hypothesis is an "error", counts as "empty", or is left out
            with "skip", which also leaves out a hypothesis with no reference.
        join: Score each recording whole. A string is the pattern that picks it out of an id.
        kaldi_ties: Split the errors into their three kinds as Kaldi does, not as jiwer does.
        keywords: Words and phrases, or the path of a file of them, to give recall and precision.
        numbers: With "spoken", both sides are first rewritten as `prepare` would, in `language`.

    Example:
        >>> word_errors("turn it on", "turn it off now").total.errors
        2
    """
    [errors] = errors_by_system(
        references,
        [hypotheses],
        rules=as_rules(rules),
        sclite=Sclite() if sclite is True else sclite or None,
        missing=missing,
        join=join,
        kaldi_ties=kaldi_ties,
        keywords=keywords,
        numbers=numbers,
        language=language,
    ).values()
    return errors


def errors_by_system(
    references: TranscriptsLike,
    systems: Sequence[TranscriptsLike],
    *,
    rules: WordRules,
    sclite: Sclite | None,
    missing: Missing,
    join: Join,
    kaldi_ties: bool,
    keywords: Phrases | None,
    numbers: Literal["spoken", "keep"] = "keep",
    language: str | None = None,
) -> dict[str, WordErrors]:
    """`word_errors` for several systems, on references that are read once and cut alike."""
    if numbers != "keep" or language:
        from lmtool.text.spoken.forms import with_spoken_forms

        rules = with_spoken_forms(rules, numbers, language)
    join = join if isinstance(join, str) else bool(join)
    phrases = None if keywords is None else read_keywords(keywords)
    truth, outputs = read_sides(references, systems, join is not False, first_pass_of)
    matches = [match_sides(truth, output, join, bool(sclite)) for output in outputs]
    if any(match.is_joined for match in matches):
        matches = [m if m.is_joined else match_sides(truth, m.hypotheses, True) for m in matches]
    results = {}
    for name, output, match in zip(system_names(outputs), outputs, matches, strict=True):
        pairs = pair(match.references, match.hypotheses, missing)
        texts = list(match.hypotheses.texts.values())
        errors = align_pairs(pairs, texts, rules, sclite, kaldi_ties)
        absent = len(match.references) - len(pairs.ids) + pairs.positions.count(None)
        origin = Origin(truth, output, _pairing(match, output), absent if pairs.by_id else 0)
        confidence = ConfidenceQuality.of(errors.alignments, _words(pairs, match), rules)
        results[name] = errors = replace(errors, origin=origin, confidence=confidence)
        if truth.files or output.files:  # A loop over strings in Python wants no advice.
            note_misreading(errors, pairs.references, texts)
            if not pairs.by_id or not truth.has_ids:
                note_line_breaks(errors)
        if phrases:
            results[name] = _with_keywords(errors, phrases)
    return results


def first_pass_of(file: TranscriptFile) -> Transcripts | None:
    from lmtool.nbest.list_files import read_first_pass  # Most runs need none of its readers.

    return read_first_pass(file)


def align_pairs(
    pairs: Pairs,
    hypotheses: list[str],
    rules: WordRules,
    sclite: Sclite | None = None,
    kaldi_ties: bool = False,
) -> WordErrors:
    hypotheses = pairs.select(hypotheses)
    check_lengths(pairs.references, hypotheses)
    if sclite:
        texts = zip(pairs.references, hypotheses, strict=True)
        alignments = [align_as_sclite(ref, hyp, rules, sclite) for ref, hyp in texts]
    else:
        method = find_kaldi_edits if kaldi_ties else find_edits
        alignments = align(rules.tokenise(pairs.references), rules.tokenise(hypotheses), method)
    by_id = dict(zip(pairs.ids, alignments, strict=True))
    return WordErrors(by_id, rules, sclite, kaldi_ties=kaldi_ties and not sclite)


def system_names(outputs: list[Transcripts]) -> list[str]:
    """Each system's file, or its column, or both, or else its file and its place."""
    sources = [output.source for output in outputs]
    columns = [output.column or "" for output in outputs]
    both = [f"{source} {column}".strip() for source, column in zip(sources, columns, strict=True)]
    for names in (sources, columns, both):
        if all(names) and len(set(names)) == len(names):
            return names
    places = ["", " (second)", *(f" ({place})" for place in range(3, len(sources) + 1))]
    return [source + place for source, place in zip(sources, places, strict=True)]


def _words(pairs: Pairs, match: Matched) -> dict[str, Sequence[Word]]:
    """The words of the hypotheses, if they have any, by the ids of the pairs."""
    if not (words := match.hypotheses.words):
        return {}
    ids = pairs.select(list(match.hypotheses))
    return {key: words.get(own, ()) for key, own in zip(pairs.ids, ids, strict=True)}


def _pairing(match: Matched, as_read: Transcripts) -> str:
    if match.is_joined:
        return "joined by recording"
    if as_read.format == "ctm" and not match.hypotheses.segments:
        return "paired by time"
    has_ids = match.references.has_ids and match.hypotheses.has_ids
    return "paired by id" if has_ids else "paired in order"


def _with_keywords(errors: WordErrors, keywords: list[str]) -> WordErrors:
    def compared(text: str) -> str:
        return folded(text, errors.sclite) if errors.sclite else text

    tokens = (tuple(compared(text).split()) for text in errors.rules.tokenise(keywords))
    phrases = dict(zip(keywords, tokens, strict=True))
    alignments = (
        one._replace(reference=compared(one.reference), hypothesis=compared(one.hypothesis))
        for one in errors.alignments.values()
    )
    counts = count_keywords(alignments, phrases)
    note_unused_keywords(phrases, counts)
    return replace(errors, keywords=counts)
