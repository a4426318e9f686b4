"""Notes on errors that come from how the text is written, not from what was recognised."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from lmtool.progress import note
from lmtool.text.normalise import SYMBOL, Normaliser
from lmtool.text.units import TAG
from lmtool.text.word_rules import SUBWORD_MARK, WordRules
from lmtool.wer.aligned_set import WordErrors
from lmtool.wer.alignment import word_distances

_SAMPLE_CHARACTERS = 30_000
_NOTABLE_SHARE = 0.1
_NUMBER = re.compile(r"(?<!\S)[$€£]?\d")
_SENTENCE_BOUNDARIES = ("<s>", "</s>")


def possible_fixes(rules: WordRules, sample: str) -> Iterator[tuple[str, str, WordRules]]:
    """Each cause of mismatch that `sample` could have, its flag, and the rules with that flag."""

    def with_normaliser(normaliser: Normaliser) -> WordRules:
        return replace(rules, normaliser=normaliser)

    current = rules.normaliser
    if not sample.isascii():
        for form in ("NFC", "NFD"):
            fixed = with_normaliser(replace(current, unicode_form=form))
            yield "composed against decomposed Unicode", f"--unicode-form {form}", fixed
    for case in ("lower", "upper"):
        yield "letter case", f"--case {case}", with_normaliser(replace(current, case=case))
    if "\u0131" in sample or "ß" in sample:
        yield (
            "Turkish or German case",
            "--case fold",
            with_normaliser(replace(current, case="fold")),
        )
    if SUBWORD_MARK.search(sample):
        yield "subword pieces", "--join-subwords", replace(rules, join_subwords=True)
    if any(mark in sample for mark in _SENTENCE_BOUNDARIES):
        flags = " ".join(f"--ignore '{mark}'" for mark in _SENTENCE_BOUNDARIES)
        yield (
            "sentence boundaries",
            flags,
            replace(rules, ignore=rules.ignore + _SENTENCE_BOUNDARIES),
        )
    tags = Counter(tag for tag in TAG.findall(sample) if not SYMBOL.match(tag))
    if common := tuple(tag for tag, _ in tags.most_common(5)):
        flags = " ".join(f"--ignore {shlex.quote(tag)}" for tag in common)
        yield "tags", flags, replace(rules, ignore=rules.ignore + common)
    if "_" in sample:
        yield "multiwords", "--split-multiwords", replace(rules, split_multiwords=True)
    stripped = with_normaliser(replace(current, strip_punctuation=True))
    yield "punctuation", "--strip-punctuation", stripped


def note_spelling_errors(errors: WordErrors) -> None:
    """Name each flag that would remove a notable share of the errors, judged on a sample."""
    references: list[str] = []
    hypotheses: list[str] = []
    room = _SAMPLE_CHARACTERS
    for edits, reference, hypothesis in errors.alignments.values():
        if room > 0 and edits.strip("Cdi"):
            references.append(reference[:room])
            hypotheses.append(hypothesis[:room])
            room -= len(reference) + 1
    if not errors.sclite and (markup := _sclite_markup(errors, references + hypotheses)):
        note(f"The transcripts have {markup}, which only `lmtool wer --sclite` reads.")
        return  # They would pass for punctuation.

    def count(rules: WordRules) -> int:
        return sum(word_distances(rules.tokenise(references), rules.tokenise(hypotheses)))

    is_case_folded = errors.sclite and not errors.sclite.case_sensitive
    rules = WordRules(normaliser=Normaliser(case="lower" if is_case_folded else None))
    total = remaining = count(rules)
    for cause, flag, fixed in _cumulative_fixes(rules, " ".join(references + hypotheses)):
        after = count(fixed)
        if remaining - after >= max(1, _NOTABLE_SHARE * total):
            note(f"About {(remaining - after) / total:.0%} of the errors are {cause}. Try {flag}.")
        remaining = min(remaining, after)
    numbers = [len(_NUMBER.findall(" ".join(side))) for side in (references, hypotheses)]
    if max(numbers) - 2 * min(numbers) >= max(1, _NOTABLE_SHARE * remaining / 2):
        note(
            "One side writes numbers in digits, and the other does so far less. "
            "`lmtool wer --numbers spoken` compares them as words."
        )


def _sclite_markup(errors: WordErrors, sample: list[str]) -> str | None:
    if errors.origin:  # Normalising may have removed the marks, and left their words.
        sample = [*sample, *islice(errors.origin.references.values(), 1000)]
    if any("{ " in text and " / " in text for text in sample):
        return "{ a / b } alternatives"
    is_stm = errors.origin and errors.origin.references.format == "stm"
    return "(optional) words" if is_stm and re.search(r"\(\S+\)", " ".join(sample)) else None


def _cumulative_fixes(rules: WordRules, sample: str) -> Iterator[tuple[str, str, WordRules]]:
    """Causes hide each other: `Yes,` differs from `yes` until both are fixed."""
    for cause in dict.fromkeys(cause for cause, _, _ in possible_fixes(rules, sample)):
        _, flag, rules = next(fix for fix in possible_fixes(rules, sample) if fix[0] == cause)
        yield cause, flag, rules
