import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmtool import InputError, Transcripts, WordRules, word_distances
from lmtool.wer.list_references import ListReferences, cut_reference

TEXT = st.lists(st.sampled_from("abc"), max_size=6).map(" ".join)


@given(TEXT, st.lists(TEXT, min_size=1, max_size=4))
def test_the_pieces_are_the_whole_and_have_its_errors(reference, segments):
    pieces = cut_reference(reference, segments)
    assert " ".join(pieces).split() == reference.split()
    assert [sum(word_distances(pieces, segments))] == word_distances(
        [reference], [" ".join(segments)]
    )


def test_a_recordings_reference_is_shared_among_its_lists(write):
    first_pass = Transcripts({"ann-1": "a x", "bob": "e", "ann-2": "d"}, "lists", "vosk")
    paired = ListReferences(write("ref", "ann a b c d\nbob e f\n"), first_pass, WordRules())
    assert paired.per_list == ["a b c", "e f", "d"]
    # The pieces would make two errors of a word that moved across the cut.
    errors = paired.errors(["a b", "e", "c d"]).by_utterance()
    assert {key: counts.errors for key, counts in errors.items()} == {"ann": 0, "bob": 1}


def test_one_reference_covers_lists_with_no_ids():
    first_pass = Transcripts({"1": "a", "2": "", "3": "c"}, "lists", "vosk", has_ids=False)
    assert ListReferences("a c", first_pass, WordRules()).per_list == ["a", "", "c"]
    with pytest.raises(InputError, match="--join"):
        ListReferences(["a", "c"], first_pass, WordRules())
    assert ListReferences(["a", "c"], first_pass, WordRules(), join=True).is_joined


def test_lists_with_their_own_references_are_not_joined():
    first_pass = Transcripts({"r-1": "a", "r-2": "b"}, "lists", "native")
    paired = ListReferences({"r-2": "x", "r": "y", "r-1": "z"}, first_pass, WordRules(), "skip")
    assert (paired.is_joined, paired.per_list) == (False, ["z", "x"])


def test_one_short_line_is_not_taken_for_the_whole_recording():
    first_pass = Transcripts({f"u{n}": "open the door" for n in range(9)}, "lists", "native")
    with pytest.raises(InputError, match="--join"):
        ListReferences("no-such-file.ref", first_pass, WordRules())


def test_references_may_be_named_by_a_string(write):
    first_pass = Transcripts({"u1": "a", "u2": "b"}, "lists", "native")
    path = str(write("ref", "u2 y\nu1 x\n"))
    assert ListReferences(path, first_pass, WordRules()).per_list == ["x", "y"]
