import bz2
import gzip
import lzma
import os
import subprocess
import sys

import pytest

import lmtool
from lmtool.files.writing import check_outputs, open_output, write_lines


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_the_suffix_compresses(suffix, module, tmp_path):
    write_lines(tmp_path / f"out.{suffix}", ["é", ""])
    assert module.decompress((tmp_path / f"out.{suffix}").read_bytes()) == "é\n\n".encode()


def test_an_interrupted_write_leaves_the_old_file_and_no_other(write, tmp_path):
    path = write("out", "old")
    with pytest.raises(KeyboardInterrupt), open_output(path) as file:
        file.write(b"new" * 100_000)
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_links_and_permissions_survive(write, tmp_path):
    target, link = write("target", "old"), tmp_path / "link"
    target.chmod(0o600)
    link.symlink_to(target)
    write_lines(link, ["new"])
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new\n", 0o600)


def test_an_output_may_be_no_other_file_under_any_name(write, tmp_path):
    text, new = write("text", "a"), tmp_path / "new"
    (tmp_path / "soft").symlink_to(text)
    (tmp_path / "hard").hardlink_to(text)
    for name in ("text", "soft", "hard", f"../{tmp_path.name}/text"):
        with pytest.raises(lmtool.OutputError, match="would overwrite it"):
            check_outputs([None, tmp_path / name], [None, str(text)])
    with pytest.raises(lmtool.OutputError, match="would overwrite it"):
        check_outputs([new, str(new)], [])
    check_outputs([new, None, None, os.devnull, os.devnull, "-"], [text, "-", os.devnull])


def test_a_file_that_is_redirected_to_standard_input_is_an_input(write):
    text = write("text", "a b\n")
    with text.open() as stdin:
        command = [sys.executable, "-m", "lmtool", "count", "-o", text]
        result = subprocess.run(command, stdin=stdin, capture_output=True, text=True)
    assert ("would overwrite it" in result.stderr, text.read_text()) == (True, "a b\n")


def _with_words(path):
    return {"vocabulary": lmtool.VocabularyOptions(words=path)}


DESTRUCTIVE_CALLS = {
    "arpa": lambda p: lmtool.build_file(str(p), arpa=p),
    "binary": lambda p: lmtool.build_file(p.parent.glob("*"), binary=p),
    "dev": lambda p: lmtool.build_file(["a"], dev=lmtool.TextFiles(p), arpa=p),
    "words": lambda p: lmtool.build_file(["a"], arpa=p, **_with_words(p)),
    "from counts": lambda p: lmtool.build_file(lmtool.count_ngrams(p), arpa=p),
    "split": lambda p: lmtool.split_corpus([p], [p.with_name("x"), p], ratios=[1, 1]),
    "counts": lambda p: lmtool.write_counts(lmtool.count_ngrams(p), p),
    "vocabulary": lambda p: lmtool.write_vocabulary(lmtool.count_ngrams(p), p),
    "save": lambda p: lmtool.save_model(lmtool.build_model(p), p),
    "save binary": lambda p: lmtool.save_model(lmtool.build_model(p), p, format="binary"),
    "pruned": lambda p: lmtool.save_model(lmtool.prune_model(lmtool.build_model(p), order=2), p),
    "pruned by": lambda p: lmtool.save_model(lmtool.prune_model(_model(), order=2, text=p), p),
    "boosted": lambda p: lmtool.save_model(lmtool.boost_model(_model(), p).model, p),
    "restricted": lambda p: lmtool.save_model(lmtool.convert_model(_model(), words=p), p),
    "mixed": lambda p: lmtool.save_model(
        lmtool.mix_models([_model(), lmtool.build_model(p)]).model, p
    ),
    "mixed on": lambda p: lmtool.save_model(lmtool.mix_models([_model()] * 2, dev=p).model, p),
}


def _model():
    return lmtool.build_model(["a b c"])


@pytest.mark.parametrize("call", DESTRUCTIVE_CALLS)
def test_the_library_never_overwrites_a_text_that_it_read(call, write, tmp_path):
    text = write("text", "a\nb\n")
    with pytest.raises(lmtool.OutputError, match="would overwrite it"):
        DESTRUCTIVE_CALLS[call](text)
    assert (list(tmp_path.iterdir()), text.read_text()) == ([text], "a\nb\n")


def test_a_model_or_counts_may_replace_their_own_file_but_nothing_else_may(tmp_path):
    arpa, counts = tmp_path / "m.arpa", tmp_path / "counts"
    lmtool.save_model(_model(), arpa)
    lmtool.save_model(lmtool.prune_model(lmtool.load_model(arpa), order=2), arpa)
    assert lmtool.load_model(arpa).order == 2
    lmtool.write_counts(lmtool.count_ngrams(["a b c"]), counts)
    lmtool.write_counts(lmtool.read_counts(counts, order=2), counts)
    assert lmtool.read_counts(counts).order == 2
    with pytest.raises(lmtool.OutputError):
        lmtool.write_vocabulary(lmtool.load_model(arpa), arpa)
    with pytest.raises(lmtool.OutputError):
        lmtool.build_file(lmtool.read_counts(counts), arpa=counts)


def test_an_unwritable_output_is_found_before_the_text_is_read(tmp_path):
    with pytest.raises(lmtool.OutputError, match="does not exist"):
        lmtool.build_file(tmp_path / "absent.txt", arpa=tmp_path / "no/model.arpa")
