"""Judging a model by word error rate: weights from one set of lists, errors from another."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.list_files import read_nbest
from lmtool.nbest.lists import NbestLists
from lmtool.progress import note
from lmtool.rescoring.diagnosis.assessment import Assessment
from lmtool.rescoring.weights import Weights
from lmtool.second_pass import rescore, tune
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.transcript_file import TranscriptsLike
from lmtool.transcripts.utterances import Transcripts
from lmtool.wer.list_references import ListReferences


@dataclass(frozen=True)
class WerTrial:
    """Test lists to report on, and dev lists to tune each model's weights on.

    References default to those that came with the lists. Without dev lists, every model gets
    the default weights.
    """

    test_lists: NbestLists
    test_references: TranscriptsLike | None = None
    _: KW_ONLY
    dev_lists: NbestLists | None = None
    dev_references: TranscriptsLike | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if "dev" not in self.references:
            note("There are no dev lists to tune on, so each model has the default weights.")
        elif self.dev_lists and _have_same_texts(self.dev_lists, self.test_lists):
            note("The dev lists are the test lists, so the WERs are optimistically biased.")

    @cached_property
    def references(self) -> dict[str, Transcripts]:
        """The references of "test" and, if there are dev lists, of "dev"."""
        found = {"test": _references(self.test_lists, self.test_references, "test")}
        if self.dev_lists is not None:
            found["dev"] = _references(self.dev_lists, self.dev_references, "dev")
        return found

    @property
    def files(self) -> tuple[FilePath, ...]:
        parts = self.test_lists, self.dev_lists, *self.references.values()
        return tuple(file for part in parts if part is not None for file in part.files)

    def run(self, model: LanguageModel) -> tuple[Weights, Assessment]:
        weights = None
        if self.dev_lists is not None:
            weights = tune(self.dev_lists, model, self.references["dev"], seed=self.seed).weights
        rescoring = rescore(self.test_lists, model, weights=weights)
        return rescoring.weights, rescoring.assess(self.references["test"], seed=self.seed)


def read_trial(
    test_nbest: FilePath | None,
    test_ref: FilePath | None,
    dev_nbest: FilePath | None,
    dev_ref: FilePath | None,
    encoding: str | None,
    seed: int,
) -> WerTrial | None:
    def read(nbest: FilePath | None, ref: FilePath | None, role: str) -> NbestLists | None:
        if nbest is None and ref is not None:
            raise OptionError(f"--{role}-ref goes with --{role}-nbest. For text, use --{role}.")
        return None if nbest is None else read_nbest(nbest, references=ref, encoding=encoding)

    test, dev = read(test_nbest, test_ref, "test"), read(dev_nbest, dev_ref, "dev")
    if test is None and dev is not None:
        raise OptionError("--dev-nbest only tunes the weights. Give --test-nbest to report on.")
    return None if test is None else WerTrial(test, dev_lists=dev, seed=seed)


def _have_same_texts(first: NbestLists, second: NbestLists) -> bool:
    pairs = map(str.__eq__, first.flat_texts(), second.flat_texts())
    return first.row_count == second.row_count and all(pairs)


def _references(lists: NbestLists, references: TranscriptsLike | None, role: str) -> Transcripts:
    """References are paired with the lists now, and not after the first model is built."""
    if references is None and (references := lists.references) is None:
        raise OptionError(f"The {role} lists hold no references. Give them with --{role}-ref.")
    first_pass = lists.chosen(lists.first_rows)
    return ListReferences(references, first_pass, WordRules(), "error").references
