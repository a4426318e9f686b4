import csv
import json
import subprocess
import sys
import unicodedata

import jiwer
import pytest

import lmtool


@pytest.fixture
def wer(run, write):
    def score(reference, hypothesis, *options, **expected):
        return run("wer", write("ref", reference), write("hyp", hypothesis), *options, **expected)

    return score


@pytest.fixture
def errors_and_words(wer):
    def score(*arguments):
        metrics = json.loads(wer(*arguments, "--json").stdout)
        return metrics["errors"], metrics["words"]

    return score


@pytest.mark.parametrize(
    ("reference", "hypothesis", "expected"),
    [
        ("a\nhello there\n", "b\nhello there\n", (1, 3)),
        ("\na\n", "x y\na\n", (2, 1)),
        ("a b\nc\n", "\nc\n", (2, 3)),
        ("a\tb", "a b", (0, 2)),
        ("a\u00a0b", "a b", (0, 2)),
        ("M^{ME} DE (s-1)", "M^{ME} DU (s-1)", (1, 2)),
        ("a b c d e", "x y z a b", (5, 5)),
        ("the cat\na dog\n\n\n", "the cat\na log", (1, 4)),
        ("u1 a b\nu2 c\n", "u2 c\nu1 a x\n", (1, 3)),
        ("1\n2\n", "2 a b\n1\n", (2, 0)),
        ("left a b\nright c\n", "c (right)\na x (left)\n", (1, 3)),
        ("a b\nc\n", "0 a x\n1 c\n", (1, 3)),
        ('{"audio_filepath": "u1.wav", "text": "a b"}', "a x", (1, 2)),
        (*['{"audio_filepath": "u1.wav", "text": "a b", "pred_text": "a"}'] * 2, (1, 2)),
    ],
)
def test_pairing_and_counts(errors_and_words, reference, hypothesis, expected):
    assert errors_and_words(reference, hypothesis) == expected


def test_no_reference_words_means_no_rate(wer):
    metrics = json.loads(wer("\n", "x y\n", "--json").stdout)
    assert (metrics["wer"], metrics["insertions"]) == (None, 2)
    assert "n/a" in wer("\n", "x y\n").stdout


def test_sclite_can_count_more_errors_and_does_not_crash_on_braces(errors_and_words):
    assert errors_and_words("a b c d e", "x y z a b", "--sclite") == (6, 5)
    assert errors_and_words("M^{ME} DE (s-1)", "M^{ME} DU (s-1)", "--sclite") == (1, 2)


@pytest.mark.parametrize(
    ("reference", "hypothesis", "message"),
    [
        ("u1 a\nu2 b\n", "u1 a\n", "no hypothesis (1): 'u2'"),
        ("u1 a\n", "u1 a\nu3 b\n", "ref (1): 'u3'"),
        ("u1 a\n", "u1 a\nu1 b\n", "line 2: ids are repeated: 'u1'"),
        ("u1 a\n", "v1 a\n", "No id is in both"),
        ("a\nb\n", "a\n", "there are 1 utterances, but 2"),
        ("u1 a\nu2 b\n", "a\nb\n", "--hyp-format plain"),
        ("left a\nright b\n", "right b\nleft a\n", "--format kaldi"),
        ("go on\n\nstop\n", "go on\nstop\n", "stray blank lines"),
    ],
)
def test_nothing_is_mispaired_or_dropped(wer, reference, hypothesis, message):
    assert message in wer(reference, hypothesis, exit_code=1).stderr


def test_flags_settle_what_is_not_guessed(errors_and_words):
    shuffled = "left a\nright b\n", "right b\nleft a\n"
    assert errors_and_words(*shuffled, "--format", "kaldi") == (0, 2)
    assert errors_and_words(*shuffled, "--format", "plain") == (4, 4)
    assert errors_and_words("u1 a\nu2 b\n", "a\nx\n", "--hyp-format", "plain") == (1, 2)


@pytest.mark.parametrize(("missing", "expected"), [("empty", (2, 3)), ("skip", (0, 1))])
def test_missing_hypotheses_are_named_even_when_allowed(wer, errors_and_words, missing, expected):
    arguments = "u1 a\nu2 b c\n", "u1 a\n", "--missing", missing
    assert errors_and_words(*arguments) == expected
    assert "'u2'" in wer(*arguments).stderr


@pytest.mark.parametrize(
    ("hypothesis", "flags"),
    [
        (unicodedata.normalize("NFD", "café now"), ["--unicode-form NFC"]),
        ("CAFÉ NOW", ["--case lower"]),
        ("Café now!", ["--case lower", "--strip-punctuation"]),
        ("▁caf é ▁now", ["--join-subwords"]),
    ],
)
def test_a_note_names_the_flags_that_mend_the_spelling(wer, errors_and_words, hypothesis, flags):
    notes = wer("café now", hypothesis).stderr.splitlines()
    assert [note.rpartition("Try ")[2].rstrip(".") for note in notes] == flags
    assert errors_and_words("café now", hypothesis, *" ".join(flags).split()) == (0, 2)


def test_combining_marks_survive_and_the_report_says_what_was_applied(wer, errors_and_words):
    assert errors_and_words("किताब।", "किताब", "--strip-punctuation") == (0, 1)
    assert errors_and_words("किताब", "कताब", "--strip-punctuation") == (1, 1)
    assert "normalising: none" in wer("a", "a").stdout
    assert "normalising: punctuation removed" in wer("a", "a", "--strip-punctuation").stdout


def test_two_identical_systems_have_p_1(wer, tmp_path):
    arguments = "a b\nc d\n", "a x\nc\n", tmp_path / "hyp"
    comparison = json.loads(wer(*arguments, "--json").stdout)["comparison"]
    assert (comparison["bootstrap_p"], comparison["matched_pairs_p"]) == (1, 1)
    assert "is not significant" in wer(*arguments).stdout


def test_any_number_of_systems_stand_in_one_table(run, write, tmp_path):
    reference = write("ref", "a b\nc d\n")
    texts = ["a x\nc y\n", "a b\nc y\n", "a b\nc d\n"]
    paths = [write(f"hyp{number}", text) for number, text in enumerate(texts)]
    lines = run("wer", reference, *paths, paths[0], "--html", tmp_path / "out.html").stdout
    rows = [line.split() for line in lines.splitlines()[1:5]]
    assert [row[-5] for row in rows[1:]] == ["-25.00", "-50.00", "+0.00"]
    assert [row[-1] for row in rows[1:]] == ["1.000", "0.500", "1.000"]  # The sign test's floor.
    assert (tmp_path / "out.html").read_text().count("against the first") == 3
    printed = json.loads(run("wer", reference, *paths, "--json").stdout)
    assert [(one["errors"], one["comparison"]["better"]) for one in printed["others"]] == [
        (1, 1),
        (0, 2),
    ]
    assert printed["second"]["errors"] == 1


def test_columns_are_systems_too(run, write):
    table = write("t.csv", "id,ref,a,b,c\nu1,go on,go on,go in,no in\n")
    columns = [word for name in "abc" for word in ("--hyp-column", name)]
    rows = [line.split()[:2] for line in run("wer", table, *columns).stdout.splitlines()[1:4]]
    assert rows == [["a", "0.00%"], ["b", "50.00%"], ["c", "100.00%"]]
    assert "once for each" in run("wer", table, table, table, *columns, exit_code=1).stderr


def test_kaldis_lines(wer):
    assert wer("u1 a b c\nu2 d e\n", "u1 a x c y\nu2 d e\n", "--kaldi").stdout == (
        "%WER 40.00 [ 2 / 5, 1 ins, 0 del, 1 sub ]\n"
        "%SER 50.00 [ 1 / 2 ]\n"
        "Scored 2 sentences, 0 not present in hyp.\n"
    )


def test_alignments_show_transcripts_as_text(wer):
    output = wer("u1 [noise] 你好 <unk> a", "u1 [/b] 你好 <unk> a \x1b[2J", "--alignments").stdout
    assert [line.rstrip() for line in output.splitlines()[:4]] == [
        "u1  (2 wrong of 4)",
        "ref  [noise] 你好 <unk> a *",
        "hyp  [/b]    你好 <unk> a \\x1b[2J",
        "     S                    I",
    ]


def test_details_in_the_terminal_and_in_json(wer):
    arguments = "ann-1 a b\nbob-1 c\n", "ann-1 a x\nbob-1 c\n", "--per-speaker", "--per-utterance"
    rows = [line.split() for line in wer(*arguments, "--confusions", 3).stdout.splitlines()]
    assert ["ann", "50.00%", "1", "2", "1", "0", "0"] in rows
    assert ["bob-1", "0.00%", "0", "1", "0", "0", "0"] in rows
    assert ["b", "->", "x", "1"] in rows
    metrics = json.loads(wer(*arguments, "--confusions", 3, "--json").stdout)
    assert metrics["per_group"]["ann"]["wer"] == metrics["ser"] == 0.5
    assert metrics["commonest"]["confusions"] == [[["b", "x"], 1]]


def test_csv_holds_no_formula(wer, tmp_path):
    wer("u1 =1+1", "u1 @x", "--csv", tmp_path / "out.csv")
    [row] = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (row["reference"], row["hypothesis"], row["errors"]) == ("'=1+1", "'@x", "1")


def test_neither_the_compiler_nor_scipy_is_imported(write):
    path = write("ref", "a b\nc\n")
    command = [sys.executable, "-X", "importtime", "-m", "lmtool", "wer", path, path, path]
    command += ["--sclite", "--html", path.with_name("out.html")]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "rapidfuzz" in imports
    assert "llvmlite" not in imports
    assert "scipy" not in imports


def test_test_clean_as_jiwer_and_sclite_count_it(wer, shared_data):
    references = shared_data / "nbest" / "test-clean.ref"
    best = lmtool.rescore(lmtool.read_nbest(shared_data / "nbest" / "test-clean.tsv.gz")).best
    arguments = references.read_text(), "".join(f"{key} {best[key]}\n" for key in best), "--json"
    truth = lmtool.read_transcripts(references)
    expected = jiwer.process_words(list(truth.values()), [best[key] for key in truth])
    edits = ["substitutions", "deletions", "insertions"]
    metrics = json.loads(wer(*arguments).stdout)
    assert (metrics["errors"], metrics["words"]) == (3376, 52576)
    assert [metrics[name] for name in edits] == [getattr(expected, name) for name in edits]
    metrics = json.loads(wer(*arguments, "--sclite").stdout)
    assert [metrics[name] for name in edits] == [2714, 216, 446]


@pytest.mark.parametrize(
    ("reference", "hypothesis", "cer"),
    [("Go (uh) ON", "go on", 0), ("go on", "go (uh) on", 0), ("GO (uh) ON", "go in", 1 / 8)],
)
def test_sclites_cer_forgives_what_its_wer_does(wer, reference, hypothesis, cer):
    assert json.loads(wer(reference, hypothesis, "--sclite", "--json").stdout)["cer"] == cer


@pytest.mark.parametrize(
    ("reference", "hypothesis", "cause"),
    [
        ("<s> go on </s> (u1)", "u1 go on", "--ignore '<s>' --ignore '</s>'"),
        ("u1 go on", "u1 -3.5 go on", "seems to hold a score"),
        ("{ ok / okay } go (u1)", "u1 ok go", "wer --sclite"),
    ],
)
def test_markup_that_counts_as_words_gets_one_note(wer, reference, hypothesis, cause):
    [only] = wer(reference, hypothesis).stderr.splitlines()
    assert cause in only
