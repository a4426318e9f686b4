import bz2
import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool import InputError, OptionError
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


@pytest.mark.parametrize("block_bytes", [1, 2, 5, 100])
def test_a_byte_order_mark_is_one_only_where_a_file_could_start(block_bytes, write):
    with open_input(write("joined", "\ufeffa\r\n\ufeffb \ufeffc\n")) as source:
        blocks = source.blocks(block_bytes=block_bytes)
        assert b"".join(block.data for block in blocks).decode() == "a\nb \ufeffc\n"


def test_a_bad_byte_in_utf8_is_not_taken_for_another_encoding(write, caplog):
    path = write("text", "el año\n".encode() + b"el ni\xc3 come\n" + "otro año\n".encode())
    with pytest.raises(InputError, match=r"line 2: .*the rest is UTF-8.*utf-8:replace.*:skip"):
        list(read_lines(path))
    assert list(read_lines(path, "utf-8:replace")) == ["el año", "el ni\ufffd come", "otro año"]
    assert list(read_lines(path, "utf-8:skip")) == ["el año", "el ni come", "otro año"]
    assert "not UTF-8 (1) were skipped" in caplog.text
    list(read_lines(path, "cp1252"))
    assert "mostly UTF-8" in caplog.text
    with pytest.raises(OptionError, match="utf-8:replace"):
        list(read_lines(path, "cp1252:skip"))
    with pytest.raises(InputError, match="cp1252"):
        list(read_lines(write("legacy", "el año".encode("cp1252"))))


def test_a_bad_byte_far_from_the_valid_ones_is_still_seen_as_one(write):
    path = write("text", "año\n".encode() + b"a\n" * 20 + b"\xff\n")
    with open_input(path) as source, pytest.raises(InputError, match=r"line 22: .*rest is UTF-8"):
        list(source.blocks(block_bytes=8))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_nothing_after_a_compressed_member_is_dropped(compress, write):
    first, second = compress(b"a\n" * 100_000), compress(b"b\n")
    assert list(read_lines(write("x", first + bytes(4) + second + bytes(8))))[-2:] == ["a", "b"]
    for left_over in (b"plain text\n", b"?" + second[1:]):
        with pytest.raises(InputError, match="damaged"):
            list(read_lines(write("x", first + left_over)))
