import bz2
import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.files.reading import open_input, read_lines

TEXT = "café au lait\n\n猫\u2028 \x85\v\nend\n"
LINES = TEXT[:-1].split("\n")


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(compress, encoding, line_end, write):
    for text in (TEXT, TEXT[:-1]):
        path = write("no-suffix", compress(text.replace("\n", line_end).encode(encoding)))
        assert list(read_lines(path)) == LINES


@given(st.text("aé猫\r\n"), st.sampled_from(["utf-8", "utf-16"]), st.integers(1, 9))
def test_blocks_may_end_anywhere(tmp_path_factory, text, encoding, block_bytes):
    path = tmp_path_factory.getbasetemp() / "blocks"
    path.write_bytes(text.encode(encoding))
    lines = []
    with open_input(path) as source:
        for data, first_line in source.blocks(block_bytes=block_bytes):
            assert first_line == len(lines) + 1
            lines += data.decode().splitlines()
    assert lines == text.splitlines()


def test_a_legacy_encoding_is_never_guessed(write):
    path = write("legacy", b"plain\n" * 500_000 + "café au lait\n".encode("cp1252"))
    with pytest.raises(lmtool.InputError, match=r"line 500001: byte 0xE9 .*--encoding"):
        list(read_lines(path))
    assert list(read_lines(path, "cp1252"))[-1] == "café au lait"


def test_the_encoding_flag_does_not_garble_utf_8(write, caplog):
    assert list(read_lines(write("modern", TEXT), "latin-1")) == LINES
    assert "is valid UTF-8" in caplog.text


def test_utf_16_without_a_mark_needs_the_flag(write):
    path = write("bare", "a b\n".encode("utf-16-le"))
    with pytest.raises(lmtool.InputError, match="--encoding utf-16-le"):
        list(read_lines(path))
    assert list(read_lines(path, "utf-16-le")) == ["a b"]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_truncated_archive_is_refused(compress, write):
    with pytest.raises(lmtool.InputError, match="damaged or cut short"):
        list(read_lines(write("cut", compress(TEXT.encode() * 100)[:-9])))


def test_what_is_not_a_text_file(write, tmp_path):
    for path, message in [
        (tmp_path, "this is a folder"),
        (tmp_path / "absent", "no such file"),
        (write("sheet.xlsx", b"PK\3\4...."), "zip archive"),
    ]:
        with pytest.raises(lmtool.InputError, match=message):
            list(read_lines(path))
    with pytest.raises(lmtool.OptionError, match="no encoding named"):
        list(read_lines(write("text", "a"), "rot13"))
