import gzip
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from lmtool import InputError, NbestLists, OptionError, read_nbest, read_transcripts
from tests.nbest.samples import MANIFEST, SAMPLES

BYTELOG = 0.10239488
KALDI = {
    "text": "a-07-10 ten\na-07-2\na-07-1 one\n",
    "ac_cost": "a-07-1 310.5\na-07-2 308\na-07-10 -4\n",
    "lm_cost": "a-07-2 16.5\na-07-1 14.25\na-07-10 6\n",
}


def texts_of(lists):
    return {key: lists.texts[lists.rows(index)] for index, key in enumerate(lists.ids)}


def scores_of(lists):
    return {name: column.tolist() for name, column in lists.scores.items()}


@pytest.fixture
def sample(write):
    def read(name, resave=str.encode, **options):
        path = write(name, resave(SAMPLES[name][1]))
        return read_nbest(path, manifest=write("manifest.json", MANIFEST), **options)

    return read


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("\n" + text.replace("\n", " \n\n").rstrip()).encode("utf-8-sig"),
        lambda text: gzip.compress(text.replace("\n", "\r").encode()),
    ],
)
def test_each_format_is_detected_however_it_was_saved(sample, name, resave):
    format = SAMPLES[name][0]
    lists, clean = sample(name, resave), sample(name, format=format)
    assert (lists.format, texts_of(lists)) == (format, texts_of(clean))
    assert scores_of(lists) == scores_of(clean)


@pytest.mark.parametrize("name", ["nbest.txt", "nbest.csv", "nbest.jsonl"])
def test_native_formats(sample, name):
    lists = sample(name)
    assert texts_of(lists) == {"u1": ["turn it on", "turn it off"], "u2": [""]}
    further = {} if name == "nbest.txt" else {"am": [7, 8, 9]}
    assert scores_of(lists) == {"recogniser": [-1.5, -2, -3], **further}


@pytest.mark.parametrize(
    "layout", ["{}", "id\tscore\ttext\n{}"], ids=["without header", "with header"]
)
def test_odd_hypotheses_stay_text(write, layout):
    texts = ["", "42", "nan", "NULL", "1e5 007", "42", '"go']
    lines = "".join(f"007\t{-rank}\t{text}\n" for rank, text in enumerate(texts))
    assert texts_of(read_nbest(write("nbest", layout.format(lines)))) == {"007": texts}


def test_a_rank_column_orders_scattered_rows(write):
    lists = read_nbest(write("n.csv", "id,rank,text,ref\nu,10,c,b\nv,1,d,d\nu,2,b,b\nu,1,a,b\n"))
    assert (texts_of(lists), lists.scores) == ({"u": ["a", "b", "c"], "v": ["d"]}, {})
    assert dict(lists.references) == {"u": "b", "v": "d"}


def test_srilm_scores_become_natural_logs(sample):
    one, two, three = map(sample, ["one.nbest", "two.nbest", "three.score"])
    assert texts_of(one) == {"one": ["turn it on", "turn it off"]}
    assert one.scores["recogniser"][0] / math.log(10) == approx(-53.363, abs=1e-3)
    assert two.texts == ["go on"]
    assert scores_of(two) == {
        "recogniser": [approx(-460 * BYTELOG)],
        "first_pass_lm": [approx(-70 * BYTELOG)],
    }
    assert (three.texts[2], three.first_pass_lm_weight) == ("", 8)
    assert three.scores["first_pass_lm"] / math.log(10) == approx([-6.19, -7.17, -2.61])


def test_srilm_as_a_folder_several_files_or_a_list_of_files(write, tmp_path):
    files = [
        write("lists/u2.score.gz", gzip.compress(b"-1 -2 1 a\n")),
        write("lists/u10.score", "-3 -4 9 b\n"),
        write("lists/u11.score", ""),
    ]
    write("lists/.DS_Store", b"\0")
    listing = write("files.txt", "".join(f"lists/{file.name}\n" for file in files))
    for paths in (tmp_path / "lists", files, listing):
        lists = read_nbest(paths)
        assert (lists.ids, lists.texts) == (["u2", "u10", "u11"], ["a", "b", ""])


def test_kaldi_costs_are_negated_joined_by_key_and_ranked_by_number(write, tmp_path):
    text, *_ = (write(f"decode/{name}", content) for name, content in KALDI.items())
    other, *costs = (write(f"my-{name}", content) for name, content in KALDI.items())
    for lists in (read_nbest(text.parent), read_nbest(text), read_nbest(other, kaldi_costs=costs)):
        assert texts_of(lists) == {"a-07": ["one", "", "ten"]}
        assert scores_of(lists) == {
            "recogniser": [-310.5, -308, 4],
            "first_pass_lm": [-14.25, -16.5, -6],
        }
    assert read_nbest(other, format="kaldi").scores == {}


@pytest.mark.parametrize(
    ("lm_cost", "message"),
    [
        ("a-07-1 1\na-07-2 2\n", "lm_cost: .* differ in their keys: 'a-07-10'"),
        ("a-07-1 1\na-07-2 nan\na-07-10 3", "lm_cost, line 2: the first_pass_lm is nan"),
        ("a-07-1 1\na-07-1 2\n", "line 2: the key 'a-07-1' is also on line 1"),
    ],
)
def test_bad_kaldi_costs(write, tmp_path, lm_cost, message):
    for name, content in (KALDI | {"lm_cost": lm_cost}).items():
        write(name, content)
    with pytest.raises(InputError, match=message):
        read_nbest(tmp_path)


def test_kaldi_word_ids_get_a_note(write, caplog):
    read_nbest(write("text", "u-1 12 7\nu-2 12\n"), format="kaldi")
    assert "int2sym.pl" in caplog.text


def test_espnet_ranks_are_in_numeric_order_and_tensors_are_numbers(write, tmp_path):
    scores = {10: "tensor(-3., grad_fn=<Add>)", 2: "tensor(-2.5e0, device='cuda:0')", 1: "-1"}
    for rank, score in scores.items():
        write(f"output.1/{rank}best_recog/text", f"u1 rank {rank}\n" + "u2\n" * (rank == 1))
        write(f"output.1/{rank}best_recog/score", f"u1 {score}\n" + "u2 0.0\n" * (rank == 1))
    lists = read_nbest(tmp_path)
    assert texts_of(lists) == {"u1": ["rank 1", "rank 2", "rank 10"], "u2": [""]}
    assert scores_of(lists) == {"recogniser": [-1, -2.5, -3, 0]}


def test_a_real_espnet_folder_equals_the_same_utterances_as_a_table(shared_data):
    folder = read_nbest(shared_data / "nbest" / "dev-clean-espnet")
    table = read_nbest(shared_data / "nbest" / "dev-clean.tsv.gz")
    rows = np.r_[tuple(table.rows(table.ids.index(key)) for key in folder.ids)]
    assert (folder.format, len(folder)) == ("espnet", 676)
    assert folder.texts == [table.texts[row] for row in rows]
    assert scores_of(folder) == {"recogniser": table.scores["recogniser"][rows].tolist()}


def test_real_pocketsphinx_output(caplog):
    output = Path(__file__).parent / "pocketsphinx_batch"
    lists, best = read_nbest(output / "nbestdir"), read_transcripts(output / "first.hyp")
    assert lists.ids == list(best) == ["eggs", "silence", "slt/timer"]
    assert texts_of(lists)["silence"] == [""] * 6
    assert (lists.texts[2], lists.scores["recogniser"][2]) == (
        "add two eggs",
        approx(-25932 * BYTELOG),
    )
    assert best["eggs"] not in lists.texts
    assert "leave its best path out" in caplog.text


def test_moses_features_become_columns(sample):
    lists = sample("moses.txt")
    assert (lists.texts, lists.has_ids) == (["turn it on", "turn it off"], False)
    assert scores_of(lists) == {
        "recogniser": [-5.61, -6.02],
        "lm": [-14.2, -16.5],
        "tm_1": [-3.1, -1],
        "tm_2": [-2, -4],
        "sparse": [0, 1],
    }


def test_nemo_beams_are_shared_out_among_the_manifests_entries(sample, write):
    lists = sample("beams.tsv")
    assert texts_of(lists) == {"u1": ["turn it on", "7"], "u2": ["stop", ""]}
    assert lists.references["u2"] == "stop"
    unlabelled = write("m.json", '{"audio_filepath": "a.wav"}')
    assert read_nbest(write("b.tsv", "go on\t-1\n"), manifest=unlabelled).references is None
    with pytest.raises(OptionError, match="--manifest"):
        read_nbest(write("b.tsv", "go on\t-1\n"))


@pytest.mark.parametrize(("name", "beams"), [("b.tsv", 3), ("preds_out_width4_alpha1.tsv", 6)])
def test_nemo_beams_that_do_not_add_up_are_refused(write, name, beams):
    with pytest.raises(InputError, match=f"{beams} beams are not .* for each of the 2 entries"):
        read_nbest(write(name, "go on\t-1\n" * beams), manifest=write("m.json", MANIFEST))


def test_a_vosk_confidence_is_a_log_score(sample, write):
    lists = sample("vosk.json")
    assert (texts_of(lists), lists.has_ids) == ({"1": ["go", "no"], "2": [""]}, False)
    assert scores_of(lists) == {"recogniser": [529.3, 526.25, 1]}
    files = [write("a.json", SAMPLES["vosk.json"][1]), write("b.json", '{"text": "go"}')]
    assert read_nbest(files).ids == ["a", "b"]  # An empty last result is no segment.
    write("a.json", SAMPLES["vosk.json"][1] + '{"text": "on"}')
    assert read_nbest(files).ids == ["a-1", "a-2", "a-3", "b"]


def test_mlm_scoring_ranks_by_the_number_in_the_key(sample):
    lists = sample("mlm.json")
    assert texts_of(lists) == {"u1": ["a", "b", "c"], "u2": ["d"]}
    assert dict(lists.references) == {"u1": "b", "u2": "d"}


def test_hyporadise_has_references_and_no_scores(sample):
    lists = sample("hyporadise.json")
    assert texts_of(lists) == {"1": ["off", "on", "on"], "2": ["a", "b"]}
    assert (lists.scores, list(lists.references.values())) == ({}, ["on", "b"])


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("go -5230\n", "native or --format pocketsphinx"),
        ("1 -3.5 1 cat\n", "srilm or --format native"),
        ("stop\t-0.75\n", "native or --format nemo"),
    ],
)
def test_a_truly_ambiguous_file_needs_the_flag(write, content, flags):
    with pytest.raises(InputError, match=flags):
        read_nbest(write("lists", content))
    assert read_nbest(write("lists", content), format="native").ids == content.split()[:1]


def test_costs_get_a_note_until_the_flag_is_given(write, caplog):
    path = write("n", "u 1 a\nu 2 b\nu 3 c\nu 4 d\n")
    assert scores_of(read_nbest(path, lower_is_better=True)) == {"recogniser": [-1, -2, -3, -4]}
    assert not caplog.text
    read_nbest(path)
    assert "--lower-is-better" in caplog.text


def test_minus_infinity_is_a_finite_score_that_cannot_win():
    lists = NbestLists.from_dict({"u": [("a", -5), ("b", -math.inf)]})
    assert scores_of(lists) == {"recogniser": [-5, -10_005]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "there are no hypotheses"),
        ("id,score,text\n", "there are no hypotheses"),
        ("u -1 a\nu nan b\n", "line 2: the score is nan"),
        ("u -1 a\nu 1e999 b\n", "line 2: the score is inf"),
        ('{"id": "u", "score": NaN, "text": "a"}', "line 1: the score is nan"),
        ('{"id": "u", "score": 1, "text": "a"}\n{"id": "u", "text": "b"}', "line 2: .* missing"),
        ("u -1 a\nu -2 b\nu c d\n", "line 3: 'u c d' is not `id score words...`"),
        ("id,am,text\nu,1,a\nu,2,b\nu,x,c\n", "line 4: 'x' stands where the am should be"),
        ("id,score,text\n,1,a\n", "line 2: a hypothesis has no id"),
        ("u1 turn it on\n", "If these are references"),
        ("\\data\\\nngram 1=3\n", "give the model with --lm"),
        (MANIFEST, "this is a NeMo manifest"),
        ('[{"input1": "a", "input2": "b c"}]', "'input2' is one string"),
    ],
)
def test_bad_lists_are_named(write, content, message):
    with pytest.raises(InputError, match=message):
        read_nbest(write("lists", content))


def test_an_utterance_in_two_files_is_refused(write):
    with pytest.raises(InputError, match=r"'u' is also in .*first"):
        read_nbest([write("first", "u -1 a"), write("second", "u -1 a")])


@pytest.mark.parametrize("names", [list(KALDI), list(KALDI)[::-1]])
def test_kaldis_three_files_may_all_be_named(write, names):
    lists = read_nbest([write(name, KALDI[name]) for name in names])
    assert texts_of(lists) == {"a-07": ["one", "", "ten"]}
    assert scores_of(lists)["first_pass_lm"] == [-14.25, -16.5, -6]


def test_kaldis_text_alone_asks_for_the_costs(write):
    with pytest.raises(InputError, match="--ac-cost and --lm-cost"):
        read_nbest(write("words.txt", "a-1 go on\na-2 go\n"))


def test_one_rank_of_espnet_is_read_with_a_note(write, caplog):
    write("1best_recog/score", "u1 tensor(-1.5)\n")
    assert texts_of(read_nbest(write("1best_recog/text", "u1 GO\n").parent)) == {"u1": ["GO"]}
    assert "The folder above it" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "id score words\nu1 -1 go on\nu1 -2\n",
        "id rank score text\nu1 2 -2\nu1 1 -1 go on\n",
        "Utterance,Score,Transcription\nu1,-1,go on\nu1,-2,\n",
        "id,score,text\nu1,-1,go on\nu1,-2,\nTotal,-3,\n",
        "text;id;score\ngo on;u1;-1\n;u1;-2\nGrand Total;;-3\n",
    ],
)
def test_tables_as_people_make_them(write, content):
    lists = read_nbest(write("lists", content))
    assert (texts_of(lists), scores_of(lists)) == ({"u1": ["go on", ""]}, {"recogniser": [-1, -2]})


@pytest.mark.parametrize(
    ("rows", "is_left_out"),
    [
        ("u1,-1,a\nTotal,-1,\n", True),
        ("u1,-1,a\ntotal,-1,7\n", False),
        ("total,-1,a\ntotal,-2,\n", False),
    ],
)
def test_only_a_row_of_totals_is_left_out_and_never_in_silence(write, caplog, rows, is_left_out):
    lists = read_nbest(write("lists", f"id,score,text\n{rows}"))
    assert len(lists.texts) == 2 - is_left_out
    assert ("line 3: the 'Total' row was left out" in caplog.text) == is_left_out


@pytest.mark.parametrize(("word", "is_noted"), [("-3.5", True), ("0.25", True), ("35", False)])
def test_a_column_that_was_read_as_a_word_is_noted(write, caplog, word, is_noted):
    read_nbest(write("lists", f"u1 -100 {word} go on\nu1 -101 {word} go\n"))
    assert ("starts with a number" in caplog.text) == is_noted


@pytest.mark.parametrize("words", [250_001, 5_000_001])
def test_a_hypothesis_too_long_to_align_is_refused_as_it_is_read(write, words):
    with pytest.raises(InputError, match=r"line 2: .* at most 500,000"):
        read_nbest(write("lists", f"u1 -1 a\nu1 -2 {'a ' * words}"))
