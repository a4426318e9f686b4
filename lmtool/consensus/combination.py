"""`combine`: one transcript from several recognisers', by a vote on each word."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from itertools import islice, pairwise
from typing import Literal

import numpy as np

from lmtool.consensus.ballots import Ballot, Units
from lmtool.consensus.same_segments import cut_alike, read_systems
from lmtool.consensus.voting import Election, fit_weights
from lmtool.consensus.word_network import spelling_signatures
from lmtool.consensus.written_form import FormChooser
from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.job import files_read, job
from lmtool.kernels import Doubles, Ints
from lmtool.nbest.evidence import TokenEvidence
from lmtool.progress import note, stage
from lmtool.text.normalise import Normaliser
from lmtool.text.word_rules import WordRules, as_rules
from lmtool.transcripts.matching import Join
from lmtool.transcripts.output import Output, format_for
from lmtool.transcripts.pairing import Missing
from lmtool.transcripts.recordings import WHOLE_FILE, segments_by_recording
from lmtool.transcripts.transcript_file import TranscriptsLike, read_references
from lmtool.transcripts.utterances import Transcripts
from lmtool.transcripts.words import Word
from lmtool.wer.aligned_set import WordErrors
from lmtool.wer.alignment import check_lengths, count_edits
from lmtool.wer.evaluation import system_names, word_errors

VOTE, CROSS_VALIDATED = "vote", "cross-validated"
_STYLE_SAMPLE_UTTERANCES = 200
_UNRELATED_ERROR_RATE = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class Combination:
    """The outcome of a vote.

    Attributes:
        best: The elected text of each utterance. In its `words`, a confidence is the share of the
            vote that the word won.
        weights: The weight of each system, by its name.
        systems: With references, the errors of each system, of the "vote" and, where the weights
            were fitted on them, of the "cross-validated" vote.
        files: The files that were read, which no output may overwrite.
    """

    best: Transcripts
    weights: dict[str, float]
    systems: dict[str, WordErrors]
    files: tuple[str, ...]
    _evidence: dict[str, TokenEvidence] = field(repr=False)
    _channels: dict[str, tuple[str, str]] = field(repr=False)

    def __repr__(self) -> str:
        return f"<Combination of {len(self.weights)} systems, {len(self.best):,} utterances>"

    def describe(self) -> list[str]:
        """What was done, and with references how it went, in sentences."""
        weights = ", ".join(f"{weight:g}" for weight in self.weights.values())
        lines = [f"{len(self.weights)} systems voted, with the weights {weights}."]
        if self.systems:
            lines += [*self._comparison(), self.systems[VOTE].describe()]
        return lines

    def _comparison(self) -> Iterator[str]:
        """A system that skipped utterances has fewer errors, and is no better for that."""
        scored = [each.alignments for each in self.systems.values()]
        if not (shared := set(scored[0]).intersection(*scored)):
            return
        errors = {
            name: count_edits([own[key].edits for key in shared]).errors
            for name, own in zip(self.systems, scored, strict=True)
        }
        best, vote = min(self.weights, key=errors.__getitem__), list(errors)[-1]
        change = errors[vote] - errors[best]
        outcome = f"{abs(change):,} {'more' if change > 0 else 'fewer'} error"
        outcome += " than" if abs(change) == 1 else "s than"
        share = f" ({change / errors[best]:+.1%})" if change and errors[best] else ""
        is_all = len(shared) == max(map(len, scored))
        yield (
            f"{'The' if is_all else 'On the utterances that every system has, the'} "
            f"{vote if vote == VOTE else f'{vote} vote'} has "
            f"{outcome if change else 'as many errors as'} the best system, {best}{share}."
        )

    def to_dict(self) -> dict[str, object]:
        totals = {name: errors.total.to_dict() for name, errors in self.systems.items()}
        systems = [
            {"name": name, "weight": weight, **totals.pop(name, {})}
            for name, weight in self.weights.items()
        ]
        votes = {name.replace("-", "_"): counts for name, counts in totals.items()}
        return {"utterances": len(self.best), "systems": systems, **votes}

    def transcript_lines(self, format: str | None = None) -> Iterator[str]:
        """The vote in an output format. By default, lines have ids if the systems' had."""
        return self._output.lines(format or self._usual_format)

    def write_transcripts(self, path: FilePath, format: str | None = None) -> None:
        """Write `transcript_lines`. Without a format, the suffix decides."""
        self._output.write(path, format_for(path, format, self._usual_format))

    @property
    def _usual_format(self) -> str:
        return "kaldi" if self.best.has_ids else "plain"

    @property
    def _output(self) -> Output:
        def subtitle_words(key: str) -> list[Word]:
            return self._evidence[key].words(self.best[key], "mixed")

        has_times = all(each.seconds is not None for each in self._evidence.values() if each.texts)
        timed = subtitle_words if has_times else None
        return Output(self.best, lambda: self.best.words, timed, self.files, self._channels)


def combine(
    systems: Sequence[TranscriptsLike] | Mapping[str, TranscriptsLike],
    references: TranscriptsLike | None = None,
    *,
    weights: Sequence[float] | Literal["fit"] | None = None,
    rules: WordRules | None = None,
    missing: Missing = "error",
    join: Join = False,
) -> Combination:
    """Vote word by word across the transcripts of two or more recognisers (ROVER).

    Args:
        systems: In a list or by name. Each is anything that `word_errors` takes.
        references: If given, each system and the vote are scored against them.
        weights: One for each system, or "fit" for those with the fewest errors on `references`.
        rules: Which spellings count as the same word. Case and punctuation never split a vote.
        missing: For an utterance that a system lacks, "error"; "empty", a vote for no words; or
            "skip", no vote. Against the references it is as for `word_errors`.
        join: Vote on whole recordings, however they were cut. As for `word_errors`.

    Example:
        >>> combine(["Turn it on.", "turn it off now", "burn it on"]).best["1"]
        'Turn it on.'
    """
    given = list(systems.values() if isinstance(systems, Mapping) else systems)
    if isinstance(systems, str | Transcripts) or len(given) < 2:
        raise OptionError("A vote needs two or more systems. Give the transcripts of each.")
    own_weights, rules = _checked_weights(weights, len(given), references), as_rules(rules)
    with job():
        as_read = read_systems(given, join)
        names = list(systems) if isinstance(systems, Mapping) else system_names(as_read)
        names = [
            f"{name} (a system)" if name in (VOTE, CROSS_VALIDATED) else name for name in names
        ]
        ids = [key for system in as_read if system.has_ids for key in system]
        truth = None if references is None else read_references(references, ids, join=bool(join))
        poll = _Poll(cut_alike(as_read, join, missing), remembering := _remembering(rules))
        best, errors = poll.texts(evidence := poll.elect(own_weights)), {}
        if truth is not None:

            def score(texts: Transcripts) -> WordErrors:
                found = word_errors(truth, texts, rules=remembering, missing=missing, join=join)
                return replace(found, rules=rules)

            errors = dict(zip([*names, VOTE], map(score, [*as_read, best]), strict=True))
            if not join and len({tuple(each.alignments) for each in errors.values()}) > 1:
                join = missing != "skip"  # If one was scored as whole recordings, all must be.
                errors = dict(zip(errors, map(score, [*as_read, best]), strict=True))
            if isinstance(weights, str):
                own_weights, held_out = poll.fit(errors[VOTE])
                errors[VOTE] = score(best := poll.texts(evidence := poll.elect(own_weights)))
                if held_out is not None:
                    errors[CROSS_VALIDATED] = score(poll.texts(poll.elect(own_weights, held_out)))
        read = (file for texts in (*as_read, truth) if texts for file in texts.files)
        by_name = dict(zip(names, own_weights.tolist(), strict=True))
        files = (*files_read(), *read)
        return Combination(best, by_name, errors, files, evidence, _channels(as_read))


def _channels(systems: list[Transcripts]) -> dict[str, tuple[str, str]]:
    """The recording and the channel behind each id, as the first system that has them says."""
    return {
        name: (first.span.recording, first.span.channel)
        for system in reversed(systems)
        for name, (first, *_) in segments_by_recording(system.segments).items()
        if first.span.recording and first.span.channel and system.format in ("ctm", "stm")
    }


def _checked_weights(
    weights: Sequence[float] | str | None, count: int, references: object
) -> Doubles:
    if isinstance(weights, str) and (weights != "fit" or references is None):
        raise OptionError("--system-weights takes numbers, or `fit` with references in --ref.")
    own = (
        np.ones(count) if weights is None or isinstance(weights, str) else np.array(weights, float)
    )
    if own.shape != (count,) or not (own.min() >= 0 and 0 < own.sum() < np.inf):
        raise OptionError(
            f"There are {count} systems. Give --system-weights a number for each, none below zero "
            "and one above."
        )
    return own


def _remembering(rules: WordRules) -> WordRules:
    """Each text is normalised several times, and Whisper's normaliser is slower than the vote."""
    if not isinstance(normaliser := rules.normaliser, Normaliser) or not normaliser.preset:
        return rules

    class Remembering(Normaliser):
        __call__ = staticmethod(cache(normaliser))

    return replace(rules, normaliser=Remembering(**asdict(normaliser)))


class _Poll:
    """Systems that are cut alike, aligned once and then counted under any weights."""

    def __init__(self, systems: list[Transcripts], rules: WordRules) -> None:
        self._systems, self._units, self._unit = systems, Units(rules), rules.unit
        self._ids = list(dict.fromkeys(key for system in systems for key in system))
        check_lengths(*(list(system.values()) for system in systems))
        self._ballots: list[list[Ballot]] = []
        with stage("Reading the systems' words", len(systems)) as advance:
            for each in systems:
                own = ((each.get(key, ""), each.words.get(key, ())) for key in self._ids)
                self._ballots.append([Ballot(text, words, self._units) for text, words in own])
                advance(1)
        self._election = Election(
            [[ballot.ids for ballot in own] for own in self._ballots],
            list(map(_strengths, self._ballots)),
            np.array([[key in system.texts for key in self._ids] for system in systems]),
            spelling_signatures(self._units.id_of),
        )
        self._note_outliers()

    def elect(self, weights: Doubles, winners: Ints | None = None) -> dict[str, TokenEvidence]:
        election = self._election
        winners = election.winners(weights) if winners is None else winners
        agreement = election.agreement(winners, weights)
        samples = [" ".join(islice(s.values(), _STYLE_SAMPLE_UTTERANCES)) for s in self._systems]
        chooser = FormChooser(samples, weights, election.order, self._units)
        slots = (slice(*ends) for ends in pairwise(election.starts.tolist()))
        return {
            key: chooser.write(ballots, election.network[own], winners[own], agreement[own])
            for key, own, *ballots in zip(self._ids, slots, *self._ballots, strict=True)
        }

    def texts(self, evidence: dict[str, TokenEvidence]) -> Transcripts:
        texts, words = {}, {}
        for key, each in evidence.items():
            assert each.log_probs is not None
            texts[key] = "".join(each.texts).lstrip(" ")
            own = each.words(texts[key], self._unit)
            shares = np.exp(each.per_word(np.minimum, each.log_probs, own)).tolist()
            words[key] = tuple(Word(*word, share) for word, share in zip(own, shares, strict=True))
        has_ids = any(system.has_ids for system in self._systems) and list(texts) != [WHOLE_FILE]
        return Transcripts(texts, "the vote", "mapping", has_ids, words=words)

    def fit(self, vote: WordErrors) -> tuple[Doubles, Ints | None]:
        places = {key: at for at, key in enumerate(self._ids)}
        if len(places) == len(vote.alignments) == 1:
            places = dict.fromkeys(vote.alignments, 0)
        if not vote.alignments.keys() <= places.keys():
            raise OptionError(
                "To fit weights, the references must be cut as the systems are. Give --join."
            )
        units, alignments = self._units, vote.alignments.items()
        references = {places[key]: units.ids(units.of(one.reference)) for key, one in alignments}
        weights, held_out = fit_weights(self._election, references)
        if held_out is None:
            note("The weights were fitted on one recording, so its errors flatter them.")
        return weights, held_out

    def _note_outliers(self) -> None:
        """A system that is far from all the others is more likely a mistake than a voter."""
        distances = self._election.distances + np.diag(np.full(len(self._systems), np.inf))
        for system, ballots, own in zip(self._systems, self._ballots, distances, strict=True):
            if own.min() > _UNRELATED_ERROR_RATE * max(sum(len(b.ids) for b in ballots), 20):
                note(
                    f"{system.source} has few words in common with any other system. Check that "
                    "it is of the same speech, in the same order."
                )


def _strengths(ballots: list[Ballot]) -> list[Doubles]:
    """Systems' confidences are on different scales, so each counts against its system's mean."""
    known = np.concatenate([ballot.confidences for ballot in ballots])
    mean = known[np.isfinite(known)].mean() if np.isfinite(known).any() else 0.0
    return [np.nan_to_num(1 + ballot.confidences - mean, nan=1).clip(0.05) for ballot in ballots]
