"""Checking a model file: its form, its sums, who will load it, and whether KenLM agrees."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lmtool.errors import InputError, OptionError, import_extra
from lmtool.files import FilePath
from lmtool.files.reading import open_input
from lmtool.files.signatures import model_kind
from lmtool.model.backoff import BackoffModel
from lmtool.model.context_sums import ContextSums, can_end_sentences, check_sums
from lmtool.storage.arpa.deviations import Deviation, vocabulary_deviations
from lmtool.storage.arpa.writer import write_arpa
from lmtool.storage.consumers import Verdict, verdicts
from lmtool.storage.loading import read_model
from lmtool.text.sources import Text, no_words_error, sentence_batches
from lmtool.text.vocabulary import END_SPELLING, START_SPELLING

# Files with four decimals are off by up to 1.2e-4 for each order that a word backs off through.
DEFAULT_TOLERANCE = 5e-4
_MAX_WORD_DIFFERENCE_LOG10 = 1e-4
_MAX_PERPLEXITY_RATIO = 1e-5
_LEGAL_DEVIATIONS = {
    Deviation.NO_UNKNOWN,
    Deviation.MISSING_SUFFIX,
    Deviation.BOUNDARY_INSIDE,
    Deviation.GUESSED_UNKNOWN,
}


@dataclass(frozen=True)
class KenlmAgreement:
    """Both scorers on one text. A zero counts as the -99 in the file, as KenLM counts it."""

    tokens: int
    perplexity: float
    kenlm_perplexity: float
    max_log10_difference: float
    worst_word: str
    worst_line: int

    @property
    def agrees(self) -> bool:
        is_close = math.isclose(
            self.perplexity, self.kenlm_perplexity, rel_tol=_MAX_PERPLEXITY_RATIO
        )
        return is_close and self.max_log10_difference <= _MAX_WORD_DIFFERENCE_LOG10

    def findings(self) -> dict[str, list[str]]:
        ours, theirs = self.perplexity, self.kenlm_perplexity
        gap = f"at most {self.max_log10_difference:.2g} in log10 per word"
        return {
            "Perplexity": [f"{ours:.9g} by lmtool, {theirs:.9g} by KenLM"],
            "Difference": [
                f"{gap}, over {self.tokens:,} tokens: they agree"
                if self.agrees
                else f"FAULT: {gap}, for {self.worst_word} on line {self.worst_line}: they disagree"
            ],
        }


@dataclass(frozen=True)
class ModelCheck:
    """What `check_model` found.

    Attributes:
        faults: Ways in which the file is not well formed, though it could be read.
        remarks: What is unusual but legal.
        is_distribution: False if the model says that it is not meant to sum to one.
        loaders: A verdict each for KenLM, Kaldi and PocketSphinx; of a binary file, on its ARPA.
    """

    ngram_counts: tuple[int, ...]
    faults: tuple[str, ...]
    remarks: tuple[str, ...]
    is_distribution: bool
    sums: ContextSums
    loaders: dict[str, Verdict]
    kenlm: KenlmAgreement | None

    @property
    def passed(self) -> bool:
        has_wrong_sums = self.is_distribution and self.sums.wrong > 0
        return not (self.faults or has_wrong_sums) and (self.kenlm is None or self.kenlm.agrees)

    def __repr__(self) -> str:
        return f"<ModelCheck of {sum(self.ngram_counts):,} n-grams: {self._result()}>"

    def __str__(self) -> str:
        return "\n".join(f"{label:14}{finding}" for label, finding in self.findings())

    def to_dict(self) -> dict[str, Any]:
        """What `lmtool check --json` prints."""
        loaders = {n.lower(): {"loads": v.loads, **asdict(v)} for n, v in self.loaders.items()}
        return asdict(self) | {
            "passed": self.passed,
            "sums": self.sums._asdict(),
            "loaders": loaders,
            "kenlm": self.kenlm and {"agrees": self.kenlm.agrees, **asdict(self.kenlm)},
        }

    def findings(self) -> list[tuple[str, str]]:
        """Pairs of a subject and a finding. A subject that repeats is left blank."""
        faults = [f"FAULT: {fault}" for fault in self.faults]
        by_subject = {
            "N-grams": [" + ".join(f"{count:,}" for count in self.ngram_counts)],
            "Form": [*(faults or ["well formed"]), *self.remarks],
            "Sums": [self._describe_sums()],
            **{name: verdict.findings() for name, verdict in self.loaders.items()},
            **(self.kenlm.findings() if self.kenlm else {}),
            "Result": [self._result()],
        }
        return [
            ("" if number else subject, finding)
            for subject, findings in by_subject.items()
            for number, finding in enumerate(findings)
        ]

    def _result(self) -> str:
        advice = "; `lmtool convert --renormalise` writes a clean, normalised model"
        needs_advice = self.faults or self.sums.wrong
        return "passed" if self.passed else "FAILED" + (advice if needs_advice else "")

    def _describe_sums(self) -> str:
        contexts, wrong, worst_context, worst_sum = self.sums
        if not self.is_distribution:
            return "this model's scores are not a distribution, and are not meant to sum to one"
        if not wrong:
            return f"all {contexts:,} contexts sum to one, within {abs(worst_sum - 1):.1e}"
        return (
            f"FAULT: {wrong:,} of {contexts:,} contexts do not sum to one; the worst is "
            f"{worst_context or 'the empty one'}, at {worst_sum:.6g}"
        )


def check_model(
    path: FilePath,
    *,
    kenlm_text: Text | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    encoding: str | None = None,
) -> ModelCheck:
    """Check every context's sum exactly, and with `kenlm_text` every word's score in real KenLM."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError("`check_model` checks a file. Write the model with `save_model` first.")
    if kenlm_text is not None:
        import_extra("kenlm", "kenlm", "Comparing with KenLM")
    with open_input(path) as source:
        model, deviations = read_model(source, encoding)
        is_plain_arpa = source.size_bytes is not None and model_kind(source.head) != "lmtool binary"
    deviations |= vocabulary_deviations(model.vocabulary)
    if not (deviations[Deviation.NO_END] or can_end_sentences(model)):
        deviations[Deviation.ZERO_END] = 1
    agreement = None
    if kenlm_text is not None:
        with _arpa_file(model, path if is_plain_arpa else None) as arpa:
            agreement = _compare(model, _load_in_kenlm(arpa), kenlm_text)
    fixed = {
        deviation: deviation.finding(n) for deviation, n in deviations.items() if deviation.fix
    }
    return ModelCheck(
        ngram_counts=model.ngram_counts,
        faults=tuple(
            text for deviation, text in fixed.items() if deviation not in _LEGAL_DEVIATIONS
        ),
        remarks=tuple(text for deviation, text in fixed.items() if deviation in _LEGAL_DEVIATIONS),
        is_distribution=model.settings.is_distribution,
        sums=check_sums(model, tolerance, model._is_quantised),
        loaders=verdicts(model.order, deviations),
        kenlm=agreement,
    )


@contextmanager
def _arpa_file(model: BackoffModel, original: FilePath | None) -> Iterator[FilePath]:
    """A file for KenLM to open. A pipe, a binary or a compressed file has to be written out."""
    if original is not None:
        yield original
        return
    with TemporaryDirectory(prefix="lmtool-") as folder:
        write_arpa(model, Path(folder, "model.arpa"))
        yield Path(folder, "model.arpa")


def _load_in_kenlm(path: FilePath) -> Any:
    kenlm = import_extra("kenlm", "kenlm", "Comparing with KenLM")
    config = kenlm.Config()
    config.show_progress = False
    config.arpa_complain = kenlm.ARPALoadComplain.NONE
    try:
        return kenlm.Model(os.fspath(path), config)
    except (OSError, UnicodeError) as error:
        reason = " ".join(str(error).rpartition("threw ")[2].split()).rstrip(").")
        raise InputError(
            f"KenLM cannot load this model ({reason})",
            "If it is an ARPA file, `lmtool convert` writes a form that KenLM takes",
            os.fspath(path),
        ) from None


def _split_at_boundaries(tokens: list[str]) -> list[str]:
    """Our models start a new sentence at `<s>` or `</s>` in a text. KenLM would score them."""
    runs = groupby(tokens, lambda token: token in (START_SPELLING, END_SPELLING))
    return [" ".join(words) for is_boundary, words in runs if not is_boundary] or [""]


def _compare(model: BackoffModel, kenlm: Any, text: Text) -> KenlmAgreement:
    tokens, our_total, their_total = 0, 0.0, 0.0
    worst = (-1.0, "", 0)
    for lines, sentences in sentence_batches(text):
        for line, sentence in zip(lines, sentences, strict=True):
            parts = _split_at_boundaries(model.settings.text_format.tokens(sentence))
            scores = (score for part in parts for score, _, _ in kenlm.full_scores(part))
            for ours, theirs in zip(model.score_words(sentence), scores, strict=True):
                # Only KenLM keeps a file's -inf as it is.
                is_same_zero = ours.is_zero and math.isinf(theirs)
                their_log10_prob = ours.log10_prob if is_same_zero else theirs
                tokens += 1
                our_total += ours.log10_prob
                their_total += their_log10_prob
                worst = max(worst, (abs(ours.log10_prob - their_log10_prob), ours.word, line))
    if not tokens:
        raise no_words_error(text)
    perplexities = (10 ** min(-total / tokens, 300) for total in (our_total, their_total))
    return KenlmAgreement(tokens, next(perplexities), next(perplexities), *worst)
