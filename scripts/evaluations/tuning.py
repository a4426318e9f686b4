#!/usr/bin/env python3
"""Print the word errors in docs/tuning.md: of each objective, and of the default weights.

    scripts/evaluations/tuning.py objectives defaults whisper --lm large4.lmb --keep whisper-lists

The first run of `whisper` decodes 23 minutes of speech. It resumes from the folder --keep.
"""

import argparse
import json
import logging
from pathlib import Path

import numpy as np

import lmtool

ROOT = Path(__file__).resolve().parents[2]
DRAWS, DRAW_SIZE = 20, 100
WHISPER, WHISPER_BEAM = "openai/whisper-tiny", 8
AS_LIBRISPEECH = lmtool.WordRules(
    normaliser=lmtool.Normaliser(case="upper", strip_punctuation=True)
)


def print_row(*cells):
    print("|", " | ".join(f"{c:,}" if isinstance(c, int) else c for c in cells), "|", flush=True)


def read_espnet(data, name):
    folder = data / "nbest"
    lists = lmtool.read_nbest(folder / f"{name}.tsv.gz")
    return lists, lmtool.read_transcripts(folder / f"{name}.ref")


def subset(lists, references, indices):
    scored = {
        lists.ids[index]: zip(
            lists.texts[lists.rows(index)],
            lists.scores["recogniser"][lists.rows(index)],
            strict=True,
        )
        for index in indices
    }
    return lmtool.NbestLists.from_dict(scored), {key: references[key] for key in scored}


def objectives(arguments, model):
    """Errors on test-clean, with weights tuned on dev-clean or on seeded draws from it."""
    (dev, dev_references), (test, test_references) = (
        read_espnet(arguments.data, name) for name in ("dev-clean", "test-clean")
    )
    row_errors = lmtool.rescore(test).assess(test_references).row_errors

    def test_errors(lists, references, **options):
        weights = lmtool.tune(lists, model, references, **options).weights
        return int(row_errors[lmtool.rescore(test, model, weights=weights).chosen_rows].sum())

    draws = [
        subset(dev, dev_references, np.sort(random.choice(len(dev), DRAW_SIZE, replace=False)))
        for random in map(np.random.default_rng, range(DRAWS))
    ]
    print_row("Objective", "All", "All, with the cache", f"{DRAW_SIZE}: mean", "worst")
    for objective in ("risk", "errors"):
        whole = [
            test_errors(dev, dev_references, objective=objective, cache_by=cache_by)
            for cache_by in (None, "^(.*)-")
        ]
        drawn = [test_errors(*draw, objective=objective) for draw in draws]
        print_row(objective, *whole, f"{np.mean(drawn):,.1f}", max(drawn))


def print_defaults(name, lists, references, model, rules=None):
    cells = []
    for word_bonus in (0, None):
        rescoring = lmtool.rescore(lists, model, rules=rules, word_bonus=word_bonus)
        outcome = rescoring.assess(references)
        cells.append(with_p_value(outcome.rescored, outcome.comparison))
    print_row(name, outcome.first_pass.total.errors, *cells, rescoring.weights.describe())


def with_p_value(errors, comparison):
    p_value = max(comparison.bootstrap_p, comparison.matched_pairs_p)
    return f"{errors.total.errors:,} (p {p_value:.3f})"


def defaults(arguments, model):
    print_row("Lists", "First pass", "No word bonus", "Defaults", "Weights")
    for name in ("dev-clean", "dev-other", "test-clean"):
        print_defaults(name, *read_espnet(arguments.data, name), model)
    demo = ROOT / "data"
    for name in ("dev", "test"):
        lists = lmtool.read_nbest(demo / f"{name}.nbest.tsv")
        references = lmtool.read_transcripts(demo / f"{name}.ref")
        print_defaults(f"demo {name}", lists, references, lmtool.build_model(demo / "train.txt"))


def whisper_hypotheses(audio, keep):
    """All that the beam search finishes, by id. One utterance is cut to Whisper's 30 s."""
    from lmtool.neural.asr.audio import open_audio
    from lmtool.neural.asr.whisper import Hypothesis, Whisper
    from lmtool.neural.pretrained import choose_device, find_pretrained

    keep.mkdir(exist_ok=True)
    found, recogniser = {}, None
    for key, file in open_audio(audio).items():
        path = keep / f"{key}.json"
        if not path.exists():
            model = find_pretrained(WHISPER, "This evaluation")
            recogniser = recogniser or Whisper(model, choose_device(), WHISPER_BEAM, "en")
            samples = file.read(16000, 0, file.length(16000))
            path.write_text(json.dumps(recogniser.hypotheses(samples, "en", key)[0]))
        found[key] = [Hypothesis(*fields) for fields in json.loads(path.read_text())]
    return found


def first_to_finish(hypotheses):
    """The list of a search that stops once a beam's worth have ended, scored by the mean."""
    earliest = sorted(hypotheses, key=lambda found: (found.tokens, -found.ln_prob))[:WHISPER_BEAM]
    scored = [(text, ln_prob / tokens) for text, ln_prob, tokens in earliest]
    return sorted(scored, key=lambda pair: -pair[1])


def tuned_on_other_speakers(lists, references, models):
    speakers = np.array([key.partition("-")[0] for key in lists.ids])
    chosen = {}
    for speaker in dict.fromkeys(speakers):
        others, their_references = subset(lists, references, np.flatnonzero(speakers != speaker))
        weights = lmtool.tune(others, models, their_references, rules=AS_LIBRISPEECH).weights
        own, _ = subset(lists, references, np.flatnonzero(speakers == speaker))
        chosen.update(lmtool.rescore(own, models, weights=weights).best)
    return lmtool.word_errors(references, chosen, rules=AS_LIBRISPEECH)


def whisper(arguments, model):
    from lmtool.neural.asr.whisper import ranked

    found = whisper_hypotheses(arguments.data / "audio/librispeech-other", arguments.keep)
    references = lmtool.read_transcripts(arguments.data / "ctc/librispeech-other.ref")
    kinds = {
        "As lmtool ranks them": lambda hypotheses: ranked(hypotheses, WHISPER_BEAM),
        "The first 8 to finish": first_to_finish,
        "All that finish": lambda hypotheses: ranked(hypotheses, len(hypotheses)),
        "By plain log probability": lambda hypotheses: [each[:2] for each in hypotheses[:8]],
    }
    by_kind = {
        name: lmtool.NbestLists.from_dict({key: make(own) for key, own in found.items()})
        for name, make in kinds.items()
    }
    print_row("Whisper's lists", "First pass", "No word bonus", "Defaults", "Weights")
    for name, lists in by_kind.items():
        print_defaults(name, lists, references, model, AS_LIBRISPEECH)

    lists = by_kind["As lmtool ranks them"]
    plain = lmtool.rescore(lists, rules=AS_LIBRISPEECH).assess(references)
    print_row("Tuned on the other speakers", f"Errors in {plain.first_pass.total.words:,} words")
    for name, models in [("A word bonus alone", ()), ("With the model", model)]:
        errors = tuned_on_other_speakers(lists, references, models)
        print_row(name, with_p_value(errors, lmtool.compare_systems(plain.first_pass, errors)))
    print_row("Oracle", plain.oracle.total.errors)


def main() -> None:
    parts = {part.__name__: part for part in (objectives, defaults, whisper)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--lm", required=True, help="a model of upper-case English")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--keep", type=Path, default=Path("whisper-lists"), metavar="FOLDER")
    arguments = parser.parse_args()
    logging.getLogger("lmtool").setLevel(logging.ERROR)
    model = lmtool.load_model(arguments.lm)
    for name in arguments.parts:
        parts[name](arguments, model)


if __name__ == "__main__":
    main()
