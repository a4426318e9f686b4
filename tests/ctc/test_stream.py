"""Final words: they never change, and a stream that hands them over stays small."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import lmtool

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture(scope="module")
def demo():
    return lmtool.read_emissions(DATA / "dev.emissions.npz", DATA / "tokens.txt")


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(DATA / "train.txt")


def spelt(names, text):
    """Two frames for each letter, of which the second is blank."""
    columns = [at for letter in text for at in (names.index(letter), 0)]
    return 0.9 * np.eye(len(names))[columns] + 0.1 / len(names)


@pytest.mark.parametrize("nbest", [1, 4])
def test_taken_words_and_the_rest_are_the_whole(demo, model, nbest):
    decoder = lmtool.CtcDecoder(demo.tokens, model, nbest=nbest)
    speech = np.concatenate(list(demo.arrays.values())[:30])
    stream, taken, sizes = decoder.stream(), [], []
    assert stream.take_final_words() == []
    for chunk in np.array_split(speech, 80):
        stream.feed(chunk)
        final = stream.final_words()
        assert stream.result().words[: len(final)] == final == stream.take_final_words()
        taken += final
        assert all(len(text.split()) < 25 for text, _ in stream.result().nbest)
        sizes.append((len(stream._peaks[0]), stream._search._beam.status["pointers"][0]))
    whole, words = decoder.decode(speech), taken + stream.result().words
    assert words == whole.words
    assert stream.result().nbest[0][1] == pytest.approx(whole.nbest[0][1])
    gaps = [abs(a.confidence - b.confidence) for a, b in zip(words, whole.words, strict=True)]
    assert np.mean(gaps) < 0.02
    assert (np.max(sizes, axis=0) < (300, 3000)).all()


def test_an_old_doubt_is_settled():
    names = ["<pad>", "|", "a", "b"]
    stream = lmtool.CtcDecoder(names, frame_seconds=0.5).stream()
    stream.feed(np.array([[0, 0, 0.6, 0.4], *np.eye(4)[[1, 2, 1]]]))
    assert stream.final_words() == []
    stream.feed(np.eye(4)[[0] * 8])
    assert [word.word for word in stream.take_final_words()] == ["a", "a"]
    assert stream.result().text == ""


def taken_letter_by_letter(names, text, **options):
    stream, words = lmtool.CtcDecoder(names, frame_seconds=0.5, **options).stream(), []
    for frame in spelt(names, text):
        stream.feed(frame[None])
        words += stream.take_final_words()
    return words, stream.result().text


def test_text_without_spaces_is_handed_over_too():
    words, rest = taken_letter_by_letter(["<pad>", *"你好世界"], "你好世界" * 3)
    assert "".join(word.word for word in words) + rest == "你好世界" * 3
    assert len(rest) <= 6  # Five seconds, and the character before them.


def test_a_hotword_is_not_cut_and_starts_at_its_first_letter():
    names = ["<pad>", "|", *"abcAB"]
    words, _ = taken_letter_by_letter(names, "c|a|b|c|c|c|c|c", hotwords={"A B": 1.01})
    assert words[:4] == [("c", 0, 0.5), ("A", 2, 2.5), ("B", 4, 4.5), ("c", 6, 6.5)]


def test_a_decoding_can_go_to_another_process(demo, model):
    found = lmtool.CtcDecoder(demo.tokens, model).decode(next(iter(demo.arrays.values())))
    sent = pickle.loads(pickle.dumps(found))
    assert (sent.text, sent.nbest, repr(sent.words)) == (found.text, found.nbest, repr(found.words))
