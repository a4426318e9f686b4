import bz2
import gzip
import lzma

import pytest

from lmtool.files.writing import open_output, write_lines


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
