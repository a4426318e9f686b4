"""Arrays in .npy, .npz and safetensors files, found by their headers and read when needed."""

import json
import math
import os
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.files.reading import open_binary
from lmtool.kernels import Array

DAMAGE = (
    *(ValueError, KeyError, TypeError, AttributeError, EOFError, OverflowError, RuntimeError),
    *(MemoryError, SyntaxError, TokenError, OSError, struct.error, zipfile.BadZipFile, zlib.error),
)
"""What parsers raise for a damaged file."""

_PICKLE_START = b"\x80"
_NOT_UNPICKLED = (
    "Unpickling can run any code, so save the arrays with numpy.savez, one for each utterance"
)
BFLOAT16 = np.dtype([("bfloat16", "<u2")])
_SAFETENSORS_TYPES: dict[str, Any] = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": BFLOAT16}
_ZIP_ENTRY_HEADER = struct.Struct("<26xHH")
_ZIP_END, _ZIP_END_BYTES = b"PK\x05\x06", 22


@dataclass(frozen=True, slots=True)
class StoredArray:
    """NumPy reads it wherever it takes an array.

    Attributes:
        start: The offset of its bytes in the file. Once inflated, they end with its values.
        crc: The checksum of those bytes, if the file keeps one.
    """

    path: Path
    start: int
    stored_bytes: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_transposed: bool = False
    is_deflated: bool = False
    crc: int | None = None

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        with _reporting_damage(self.path), open_binary(self.path, buffering=0) as file:
            file.seek(self.start)
            data = np.fromfile(file, np.uint8, self.stored_bytes)
            if self.is_deflated:
                data = np.frombuffer(bytearray(zlib.decompress(data.data, wbits=-15)), np.uint8)
            if self.crc is not None and self.crc != zlib.crc32(data.data):
                raise ValueError("its checksum is wrong")
            values = data[len(data) - self.nbytes :].view(self.dtype)
            if self.dtype == BFLOAT16:  # The upper half of a float32.
                values = (values["bfloat16"].astype(np.uint32) << 16).view(np.float32)
            return values.reshape(self.shape, order="F" if self.is_transposed else "C")


def stored_arrays(path: Path, own_name: str) -> list[tuple[str, StoredArray | Array]]:
    """By name. That of an .npy file's one array is `own_name`. Nothing is ever unpickled."""
    with _reporting_damage(path), open_binary(path) as file:
        head, size = file.read(9), file.seek(0, os.SEEK_END)
        file.seek(0)
        if head.startswith(np.lib.format.MAGIC_PREFIX):
            return [(own_name, _npy(file, size, path, 0, size))]
        if head[8:] == b"{" and head[4:8] == bytes(4):
            return list(_safetensors(file, size, path))
        if head.startswith(b"PK"):
            return list(_npz(file, size, path))
    if head.startswith(_PICKLE_START):
        raise InputError("this is a pickle", _NOT_UNPICKLED, str(path))
    finding = "this is not an .npz, .npy or safetensors file"
    raise InputError(finding, "Give emissions, or audio with --asr", str(path))


def _npy(
    file: IO[bytes], size: int, path: Path, start: int, stored_bytes: int, **packing: Any
) -> StoredArray:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, is_transposed, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, is_transposed, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise InputError("it holds pickled objects", _NOT_UNPICKLED, str(path))
    array = StoredArray(path, start, stored_bytes, shape, dtype, is_transposed, **packing)
    _check_size(size - file.tell(), array.nbytes, path)
    return array


def _npz(file: IO[bytes], size: int, path: Path) -> Iterator[tuple[str, StoredArray | Array]]:
    with zipfile.ZipFile(file) as archive:
        members, end_bytes = archive.infolist(), _ZIP_END_BYTES + len(archive.comment)
        # zipfile goes by the last directory, and passes over all before and after its archive.
        file.seek(size - end_bytes)
        if file.read(4) != _ZIP_END or min((m.header_offset for m in members), default=0):
            raise _left_over(path)
        for member in members:
            if member.filename.endswith(".pkl"):
                raise InputError("this is a pickle", _NOT_UNPICKLED, str(path))
            if member.is_dir():
                continue
            file.seek(member.header_offset)
            header = _ZIP_ENTRY_HEADER.unpack(file.read(_ZIP_ENTRY_HEADER.size))
            place = file.tell() + sum(header), member.compress_size
            name, method = member.filename.removesuffix(".npy"), member.compress_type
            packing = {"is_deflated": method == zipfile.ZIP_DEFLATED, "crc": member.CRC}
            with archive.open(member) as entry:
                if method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    yield name, _npy(entry, member.file_size, path, *place, **packing)
                else:  # NumPy itself writes no other.
                    yield name, np.lib.format.read_array(entry, allow_pickle=False)


def _safetensors(file: IO[bytes], size: int, path: Path) -> Iterator[tuple[str, StoredArray]]:
    """The length of a JSON header in eight bytes, the header, and then the data."""
    header = json.loads(file.read(int.from_bytes(file.read(8), "little")))
    header.pop("__metadata__", None)
    data_start, total = file.tell(), 0
    for key, entry in header.items():
        if entry["dtype"] not in _SAFETENSORS_TYPES and not entry["dtype"].startswith("I"):
            finding = f"the array {excerpt(key)} holds {excerpt(entry['dtype'])}"
            raise InputError(finding, "Keep only emissions in the file", str(path))
        kind = _SAFETENSORS_TYPES.get(entry["dtype"]) or f"<i{int(entry['dtype'][1:]) // 8}"
        (start, stop), shape = entry["data_offsets"], tuple(map(int, entry["shape"]))
        array = StoredArray(path, data_start + start, stop - start, shape, np.dtype(kind))
        _check_size(stop - start, array.nbytes, path)
        total += array.nbytes
        yield key, array
    _check_size(size - data_start, total, path)


def _check_size(found_bytes: int, expected_bytes: int, path: Path) -> None:
    if found_bytes > expected_bytes:
        raise _left_over(path)
    if found_bytes < expected_bytes:
        raise EOFError(f"{expected_bytes - found_bytes:,} bytes are missing")


def _left_over(path: Path) -> InputError:
    finding = "bytes are left over, as when files are joined with `cat` or saved to twice"
    return InputError(finding, "Give the files one by one, or their folder", str(path))


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        finding = f"the file is damaged or cut short ({excerpt(str(error))})"
        raise InputError(finding, "Copy or save it again", str(path)) from None
