"""Notes on errors that come from how the text is written, not from what was recognised."""

from collections.abc import Iterator
from dataclasses import replace

from lmtool.progress import note
from lmtool.text.normalise import Normaliser
from lmtool.wer.alignment import word_distances
from lmtool.wer.evaluation import WordErrors
from lmtool.wer.word_rules import SUBWORD_MARK, WordRules

_SAMPLE_CHARACTERS = 30_000
_NOTABLE_SHARE = 0.1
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
    if SUBWORD_MARK.search(sample):
        yield "subword pieces", "--join-subwords", replace(rules, join_subwords=True)
    if any(mark in sample for mark in _SENTENCE_BOUNDARIES):
        flags = " ".join(f"--ignore '{mark}'" for mark in _SENTENCE_BOUNDARIES)
        yield (
            "sentence boundaries",
            flags,
            replace(rules, ignore=rules.ignore + _SENTENCE_BOUNDARIES),
        )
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
    if not errors.sclite and any("{ " in text and " / " in text for text in references):
        note("The references have { a / b } alternatives, which only `lmtool wer --sclite` reads.")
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


def _cumulative_fixes(rules: WordRules, sample: str) -> Iterator[tuple[str, str, WordRules]]:
    """Causes hide each other: `Yes,` differs from `yes` until both are fixed."""
    for cause in dict.fromkeys(cause for cause, _, _ in possible_fixes(rules, sample)):
        _, flag, rules = next(fix for fix in possible_fixes(rules, sample) if fix[0] == cause)
        yield cause, flag, rules
