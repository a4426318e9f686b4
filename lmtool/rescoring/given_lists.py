"""N-best lists as the trivial search space: under any weights, a search gives the same lists."""

import re
from collections.abc import Collection, Mapping, Sequence
from copy import copy

from lmtool.errors import OptionError, excerpt
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.lists import FIRST_PASS_LM, RECOGNISER, NbestLists, Scores
from lmtool.progress import note
from lmtool.rescoring.defaults import default_weights, default_word_bonus
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.first_pass import LOG_RANK, FirstPass
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.features.list_features import WORDS, LogRank
from lmtool.rescoring.features.prior import prior_of
from lmtool.rescoring.search_space import SearchSpace
from lmtool.rescoring.weights import Weights
from lmtool.text.word_rules import WordRules

_FROM_REFERENCES = re.compile(
    r"(?:^|_)(?:[wcstpm]er|wil|wip|err|errs|errors?|edits?|distance|dist|levenshtein|bleu|oracle"
    r"|correct|hits|accuracy|label|target|gold|best|subs?|dels?|ins|substitutions|deletions"
    r"|insertions)[0-9]*(?:$|[_%(])"
)
_FROM_EARLIER_WEIGHTS = ("posterior", "expected_errors")


class GivenLists(SearchSpace):
    """`chosen_columns` are used beside the score. By default, all that do not leak the answer."""

    max_searches = 0

    def __init__(self, lists: NbestLists, chosen_columns: Collection[str] | None = None) -> None:
        if isinstance(chosen_columns, str):
            chosen_columns = chosen_columns.replace(",", " ").split()
        self._lists, self._chosen_columns = lists, chosen_columns
        self.ids, self.files, self.references = lists.ids, lists.files, lists.references

    def default_weights(self, model_names: Sequence[str]) -> dict[str, float]:
        return {}

    def search(
        self, models: Mapping[str, LanguageModel], weights: Mapping[str, float], rules: WordRules
    ) -> NbestLists:
        return self._lists

    def for_weights(self, weights: Weights) -> "GivenLists":
        """The lists with only the weighted columns, and the sign that the weights expect."""
        lists = self._lists
        if lists.lower_is_better == weights.lower_is_better or RECOGNISER not in lists.scores:
            pass
        elif lists.lower_is_better:
            note(
                "The weights do not record --lower-is-better. If they were tuned without it, "
                "drop it."
            )
        else:
            note("The weights were tuned with --lower-is-better, so the scores are taken as costs.")
            scores = lists.scores | {RECOGNISER: -lists.scores[RECOGNISER]}
            lists = lists.with_scores(scores, lower_is_better=True)
        space = copy(self)
        space._lists, space._chosen_columns = lists, ()
        return space

    def features(self, models: Mapping[str, LanguageModel]) -> dict[str, Feature]:
        return {LOG_RANK: LogRank(), **prior_of(models), **super().features(models)}

    def scored_features(self, lists: NbestLists) -> Collection[str]:
        return ()

    def columns(
        self, lists: NbestLists, taken: Collection[str], weighted: Collection[str]
    ) -> dict[str, Scores]:
        """A name that is `taken` becomes `file_NAME`. One that is `weighted` is always used."""
        names = {name: f"file_{name}" if name in taken else name for name in lists.scores}
        further = [name for name in names if name not in (RECOGNISER, FIRST_PASS_LM)]
        unasked = [name for name in further if names[name] not in weighted]
        if (chosen := self._chosen_columns) is None:
            unused = _doubtful(lists, unasked, taken)
        elif unknown := {*chosen} - {*names, *names.values(), "score"}:
            raise OptionError(
                f"The lists have no column of numbers named {excerpt(min(unknown))}. Beside the "
                f"score they have: {', '.join(further) or 'none'}."
            )
        else:
            unused = [name for name in unasked if not {name, names[name]} & {*chosen}]
        return {names[name]: column for name, column in lists.scores.items() if name not in unused}

    def unvouched_columns(self) -> Collection[str]:
        own = self._lists.scores.keys() - {RECOGNISER, FIRST_PASS_LM}
        return own if self._chosen_columns is None else ()

    def choosing_weights(
        self,
        hypotheses: Hypotheses,
        features: Mapping[str, Feature],
        columns: Mapping[str, Scores],
        given: Mapping[str, float],
    ) -> dict[str, float]:
        weights = default_weights(features, hypotheses.first_pass, given)
        models = [name for name, feature in features.items() if feature.is_language_model]
        if models and WORDS not in given:
            weights[WORDS] = default_word_bonus(columns, weights, models, hypotheses.lists.starts)
        return weights

    def tuning_prior(self, defaults: Mapping[str, float]) -> Mapping[str, float]:
        return {}

    def note_ranking(self, first_pass: FirstPass) -> None:
        lists = first_pass.lists
        if RECOGNISER not in lists.scores:
            return
        _, *lm_scale = first_pass.weights.values()
        if lm_scale and lm_scale != [lists.first_pass_lm_weight]:
            note(
                f"The recogniser ranked these lists with another LM scale than the customary "
                f"{lists.first_pass_lm_weight:g}. The default is {lm_scale[0]:g}, which fits their "
                "order; --weight first_pass_lm=X sets it."
            )
        if misranked := int((first_pass.leads > 0).sum()):
            outcome = (
                f"The recogniser ranked by other weights, so a default weight of {LOG_RANK} keeps "
                f"its order; --weight {LOG_RANK}=0 ranks by score."
                if first_pass.is_order_trusted
                else "So the choice can differ from the first pass even with no model."
            )
            note(
                f"In {misranked:,} of {len(lists):,} lists, the first hypothesis does not have the "
                f"best score. {outcome}"
            )


def _doubtful(lists: NbestLists, names: list[str], taken: Collection[str]) -> list[str]:
    """Those that may come from the references, or that repeat what will be worked out again."""
    unused = [name for name in names if _FROM_REFERENCES.search(name)]
    scores = lists.scores
    is_own_output = {"posterior", WORDS} <= scores.keys()
    is_reranked = is_own_output and not _is_first_pass(scores)
    if is_reranked:
        note(
            "These lists were written by `rescore --nbest-out`, so their order and scores are that "
            "run's. If its weights were tuned on them, any WER here is optimistically biased."
        )
    earlier = [name for name in names if is_own_output and name in _FROM_EARLIER_WEIGHTS]
    if leaking := unused + [name for name in earlier if is_reranked and name not in unused]:
        note(
            "Columns that may come from the references are not features: "
            f"{', '.join(map(excerpt, leaking))}. --features chooses the columns to use."
        )
    if is_own_output and not is_reranked:
        unused += [name for name in names if name in (*taken, f"file_{RECOGNISER}")]
    return unused + earlier


def _is_first_pass(scores: Mapping[str, Scores]) -> bool:
    """Whether the totals that `--nbest-out` wrote are just the recogniser's scores."""
    own = scores.get(f"file_{RECOGNISER}")
    return own is not None and RECOGNISER in scores and bool((own == scores[RECOGNISER]).all())
