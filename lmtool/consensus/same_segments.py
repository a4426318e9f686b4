"""Reading several systems' transcripts, and cutting them all into the same utterances."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lmtool.errors import InputError, OptionError
from lmtool.progress import note
from lmtool.transcripts.id_detection import starts_with_ids
from lmtool.transcripts.matching import Join, Matched, match_sides
from lmtool.transcripts.pairing import Missing, pair
from lmtool.transcripts.transcript_file import Decided, Opener, TranscriptsLike
from lmtool.transcripts.utterances import Transcripts, list_ids
from lmtool.transcripts.words import Word


def read_systems(systems: Sequence[TranscriptsLike], join: Join) -> list[Transcripts]:
    """The ids of those whose layout is clear help to tell Kaldi text from plain lines."""
    opener = Opener(joins_repeats=join is not False)
    files = [opener.open(system, "hypothesis") for system in systems]
    clear = [
        f.read() if isinstance(f, Decided) or starts_with_ids(f.request.lines, ()) else None
        for f in files
    ]
    ids = [key for texts in clear if texts and texts.has_ids for key in texts]
    read = [f.read(ids) if texts is None else texts for f, texts in zip(files, clear, strict=True)]
    has_word_times = any(system.words for system in read)
    return read if has_word_times else [_with_cues_as_words(system, opener) for system in read]


def cut_alike(systems: list[Transcripts], join: Join, missing: Missing) -> list[Transcripts]:
    """Each with the ids of the first. Only with `missing="skip"` may one lack some of them."""
    if missing not in ("error", "empty", "skip"):
        raise OptionError(f"`missing` is {missing!r}. Choose error, empty or skip.")
    # Ids that name whole recordings are the fewest.
    ranked = sorted(systems, key=lambda s: (not s.has_ids, len(s)))
    anchor, is_joined = ranked[0], False

    def match(system: Transcripts) -> Matched:
        is_cut_alike = is_joined and system.keys() == anchor.keys() and not system.segments
        # Cues have no ids of their own, and their times are those of the whole recording.
        has_cues = bool(system.segments) and (system.format == "stm" or not system.has_ids)
        return match_sides(anchor, system, not is_cut_alike and (join or is_joined or has_cues))

    for system in ranked:
        if (matched := match(system)).is_joined:
            anchor, is_joined = matched.references, True
    cut = [match(system).hypotheses for system in systems]
    named = next((system for system in cut if system.has_ids), cut[0])
    cut = [system if system.has_ids else _in_order(system, named) for system in cut]
    ids = list(dict.fromkeys(key for system in cut for key in system))
    return [_completed(system, ids, missing) for system in cut]


def _with_cues_as_words(system: Transcripts, opener: Opener) -> Transcripts:
    """Where no system times its words, they share the time of their cue or segment."""
    if system.format == "folder" and all(file.endswith((".srt", ".vtt")) for file in system.files):
        files = zip(system, map(Path, system.files), strict=True)
        read = {key: opener.open(file, "hypothesis").read() for key, file in files if system[key]}
        cues_of = {key: _with_cues_as_words(own, opener).segments for key, own in read.items()}
        return system.regrouped({key: cues_of.get(key, ()) for key in system})
    cues = (
        s._replace(words=(Word(s.text, *s.span[:2]),)) if s.text and s.span.end_seconds else s
        for s in system.segments
    )
    return replace(system, segments=tuple(cues))


def _in_order(system: Transcripts, named: Transcripts) -> Transcripts:
    pairs, own = pair(named, system), list(system)
    places = zip(pairs.ids, pairs.positions, strict=True)
    return system.regrouped({key: [system.part(own[at])] for key, at in places if at is not None})


def _completed(system: Transcripts, ids: list[str], missing: Missing) -> Transcripts:
    absent = [key for key in ids if key not in system.texts]
    finding = f"it lacks ids that another system has ({len(absent):,}): {list_ids(absent)}"
    # CTM has no way to write an utterance with no words.
    is_silence = system.format == "ctm" and len(absent) <= len(ids) / 2
    if absent and missing == "error" and not is_silence:
        remedy = (
            "If the systems cut the recordings differently, give --join. Or give --missing skip "
            "to let the others vote on these, or --missing empty to count a vote for no words"
        )
        raise InputError(finding, remedy, system.source)
    if absent:
        outcome = "The others voted on them" if missing == "skip" else "It voted for no words there"
        note(f"{system.source}: {finding}. {outcome}.")
    kept = [key for key in ids if missing != "skip" or key in system.texts]
    return replace(system, texts={key: system.texts.get(key, "") for key in kept})
