"""Judging a model by word error rate: weights from one set of lists, errors from another."""

from dataclasses import KW_ONLY, dataclass

from lmtool.errors import OptionError
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.lists import NbestLists
from lmtool.progress import note
from lmtool.rescoring.assessment import Assessment
from lmtool.rescoring.choice import rescore
from lmtool.rescoring.tuning import tune
from lmtool.rescoring.weights import Weights
from lmtool.transcripts.pairing import pair
from lmtool.transcripts.transcript_file import TranscriptsLike, as_transcripts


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
        _check_references(self.test_lists, self.test_references, "test")
        if self.dev_lists is None:
            note("There are no dev lists to tune on, so each model has the default weights.")
            return
        _check_references(self.dev_lists, self.dev_references, "dev")
        if self.dev_lists.texts == self.test_lists.texts:
            note("The dev lists are the test lists, so the WERs are optimistically biased.")

    def run(self, model: LanguageModel) -> tuple[Weights, Assessment]:
        weights = None
        if self.dev_lists is not None:
            weights = tune(self.dev_lists, model, self.dev_references, seed=self.seed).weights
        rescoring = rescore(self.test_lists, model, weights=weights)
        return rescoring.weights, rescoring.assess(self.test_references, seed=self.seed)


def _check_references(lists: NbestLists, references: TranscriptsLike | None, role: str) -> None:
    """Now, and not after the first model is built."""
    if references is None and (references := lists.references) is None:
        raise OptionError(f"The {role} lists hold no references. Give them with --{role}-ref.")
    said = as_transcripts(references, f"the {role} references")
    pair(said, lists.chosen(lists.first_rows), "error")
