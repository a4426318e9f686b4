"""gzip and CRC-32 from ISA-L, several times faster than zlib, on machines that have its wheel."""

from importlib import import_module
from importlib.util import find_spec

_HAS_ISAL = find_spec("isal") is not None

gzip = import_module("isal.igzip" if _HAS_ISAL else "gzip")
_zlib = import_module("isal.isal_zlib" if _HAS_ISAL else "zlib")
crc32 = _zlib.crc32
DeflateError: type[Exception] = _zlib.error
