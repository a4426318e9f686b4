import gzip

import pytest
from hypothesis import given, settings

import lmtool
from lmtool import LatticeOptions, read_lattices
from lmtool.lattices.formats import binary_archive, text_archive
from lmtool.lattices.formats.lattice_detection import holds_lattices
from tests.lattices.small_lattices import (
    WORD_TABLE,
    Arc,
    Small,
    binary_header,
    rows_of,
    small_lattices,
)

LATTICE = Small([Arc(0, 1, "a", -1, -2), Arc(0, 1, "b", -3, -1), Arc(1, 2, "c", -1, 0)], 0, 2)
ROWS = {"b c": (-4, -1), "a c": (-2, -2)}
TEXT = """\
u 
0\t1\t1\t1.5,10,7_7_7
0\t2\t0\t0.5,2,7_7
1\t3\t2
1\t0.25,1,7
2\t3\t3\t2,30,7_7_7_7
3

"""  # noqa: W291


@pytest.fixture
def archive(write):
    write("words.txt", WORD_TABLE)
    return lambda content: write("lat.1", content)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decode")
    (folder / "words.txt").write_text(WORD_TABLE)
    return folder


@settings(max_examples=20)
@given(lattice=small_lattices())
def test_every_form_of_archive_gives_the_scores_of_the_paths(folder, lattice):
    best = {}
    for text, acoustic, lm in lattice.paths():
        best[text] = max(acoustic + 10 * lm, best.get(text, -1e9))
    forms = [lattice.kaldi_binary("u", *form) for form in [(1, 4), (1, 8), (0, 4), (0, 8)]]
    forms += [lattice.kaldi_text("u", *form) for form in [(1, 0), (0, 0), (1, 1)]]
    for form in forms:
        (folder / "lat.1").write_bytes(form)
        rows = rows_of(read_lattices(folder, options=LatticeOptions(nbest=9999)))["u"]
        assert {text: acoustic + 10 * lm for text, (acoustic, lm) in rows.items()} == best


def test_final_weights_missing_weights_and_times(archive, caplog):
    lattices = read_lattices(archive(TEXT))
    assert rows_of(lattices)["u"] == {"a b": (-10, -1.5), "a": (-11, -1.75), "c": (-32, -2.5)}
    assert "weight 10" in caplog.text
    lattices = read_lattices(archive(TEXT), options=LatticeOptions(frame_seconds=0.1))
    lists = lattices.search({}, lattices.default_weights(()), lmtool.WordRules())
    assert [lists.word_times(row) for row in (1, 2)] == [[(0, 0.3)], [(0.2, 0.6)]]
    assert "lattice-align-words" in caplog.text


def test_a_dead_end_is_dropped_with_the_arcs_to_it(archive):
    dead_end = TEXT.replace("\n3\n", "\n2\t4\t1\t0,0,\n4\t5\t1\n3\n5\tInfinity,Infinity,\n")
    expected = rows_of(read_lattices(archive(TEXT)))
    assert rows_of(read_lattices(archive(dead_end))) == expected
    binary = Small([*LATTICE.arcs, Arc(1, 3, "a", 0, 0)], 0, 2).kaldi_binary("u", 1, 4)
    assert rows_of(read_lattices(archive(binary))) == {"u": ROWS}


def test_specifiers_and_scripts_name_archives(archive, write, run, monkeypatch):
    first, second = (LATTICE.kaldi_binary(key, 1, 4) for key in ("u1", "u2"))
    monkeypatch.chdir(archive(first + second).parent)
    for name in ("ark:lat.1", "ark,s,cs:lat.1", "ark:gunzip -c lat.*|"):
        assert run("rescore", name).stdout == "u1 b c\nu2 b c\n"
    write("lat.scp", f"u2 lat.1:{len(first) + 3}\n")
    assert run("rescore", "lat.scp").stdout == run("rescore", "scp:lat.scp").stdout == "u2 b c\n"
    write("lat.scp", "u1 lat.1:3\nu3 lat.1:99\n")
    assert "not here: 'u3'" in run("rescore", "lat.scp", exit_code=1).stderr
    assert "not run" in run("rescore", "ark:lattice-scale ark:lat.1 ark:-|", exit_code=1).stderr


def test_in_a_state_level_lattice_a_word_lasts_until_the_next(archive):
    lattices = read_lattices(archive("u\n0 1 5 1\n1 2 5 0\n2 3 0 2 1,1\n3 4 6 0\n4\n\n"))
    lists = lattices.search({}, {}, lmtool.WordRules())
    assert (lists.texts, lists.word_times(0)) == (["a b"], [(0, 0.02), (0.02, 0.03)])


def test_a_decode_folder_with_its_jobs_its_graph_and_its_frame_rate(write, caplog):
    write("tri/graph_big/words.txt", WORD_TABLE.upper())
    write("tri/graph_small/words.txt", WORD_TABLE)
    write("tri/frame_subsampling_factor", "3\n")
    for job in range(1, 11):
        content = gzip.compress(LATTICE.kaldi_binary(f"u{job}") + LATTICE.kaldi_binary(f"v{job}"))
        last = write(f"tri/decode_small_dev/lat.{job}.gz", content)
    write("tri/decode_small_dev/num_jobs", "10\n")
    assert holds_lattices([last.parent])
    lattices = read_lattices(last.parent)
    assert list(rows_of(lattices).items()) == [
        (f"{letter}{job}", ROWS) for job in range(1, 11) for letter in "uv"
    ]
    assert "graph_small" in caplog.text and "graph_small" in lattices.files[-1]
    assert lattices.search({}, {}, lmtool.WordRules()).word_times(0) == [(0, 0.06), (0.06, 0.12)]
    last.unlink()
    with pytest.raises(lmtool.InputError, match=r"lat\.10\.gz is missing"):
        read_lattices(last.parent)


def test_the_word_table_is_not_guessed(write):
    path = write("tri/decode/lat.1", LATTICE.kaldi_binary("u"))
    with pytest.raises(lmtool.InputError, match=r"no words\.txt.*--words"):
        read_lattices(path)
    write("tri/graph_a/words.txt", WORD_TABLE.upper())
    table = write("tri/graph_b/words.txt", WORD_TABLE)
    with pytest.raises(lmtool.InputError, match=r"differ.*--words"):
        read_lattices(path)
    assert rows_of(read_lattices(path, options=LatticeOptions(words=table))) == {"u": ROWS}


@pytest.mark.parametrize("form", [Small.kaldi_binary, Small.kaldi_text])
def test_lattices_that_straddle_the_blocks_of_reading(archive, monkeypatch, form):
    monkeypatch.setattr(binary_archive, "_CHUNK_BYTES", 7)
    monkeypatch.setattr(binary_archive, "_MAX_HEADER_BYTES", 90)
    monkeypatch.setattr(text_archive, "_BLOCK_BYTES", 7)
    path = archive(b"".join(form(LATTICE, key) for key in "uvw"))
    assert rows_of(read_lattices(path)) == dict.fromkeys("uvw", ROWS)


def test_an_empty_lattice_is_an_empty_hypothesis(archive, caplog):
    binary = binary_header("e", "compactlattice44", -1, 0) + LATTICE.kaldi_binary("u")
    for content in (binary, b"e \n\n" + LATTICE.kaldi_text("u")):
        assert rows_of(read_lattices(archive(content))) == {"e": {"": (0, 0)}, "u": ROWS}
    assert caplog.text.count("empty hypotheses: 'e'") == 2


def test_an_archive_that_is_cut_anywhere_is_refused(archive):
    for form, spared in ((Small.kaldi_binary, 0), (Small.kaldi_text, 1)):
        first, second = form(LATTICE, "u"), form(LATTICE, "v")
        for size in range(1, len(second) - spared):
            with pytest.raises(lmtool.InputError, match=r"lat\.1.*(byte|line) \d"):
                rows_of(read_lattices(archive(first + second[:size])))


def test_a_whole_text_lattice_with_no_empty_line_is_read(archive):
    assert rows_of(read_lattices(archive(LATTICE.kaldi_text("u")[:-1]))) == {"u": ROWS}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1\t3\t2", "1\t3\t77", "line 4: .*word id 77, which is not in .*words.txt"),
        ("1\t3\t2", "1\t1\t2", "line 4: .*node 1 to node 1 is on a cycle"),
        ("1\t3\t2", "1\t9\t2", "line 4: .*node 9 is dangling"),
        ("1\t3\t2", "1\t3", "line 4: .*not an arc"),
        ("2,30,7_7_7_7", "2,30,7_x", "line 6: .*not an arc"),
        ("2,30,7_7_7_7", "nan,30,", "line 6: .*not an arc"),
        ("3\n\n", "3\n\nv 1 2\n", "line 9: .*not an utterance id"),
    ],
)
def test_damage_is_refused_with_its_place(archive, old, new, message):
    with pytest.raises(lmtool.InputError, match=message):
        rows_of(read_lattices(archive(TEXT.replace(old, new))))


def test_another_kind_of_fst_is_refused(archive):
    with pytest.raises(lmtool.InputError, match="'vector standard'"):
        read_lattices(archive(binary_header("u", "standard", 0, 1)))
