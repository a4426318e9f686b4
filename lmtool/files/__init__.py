"""The one way in and the one way out for the files of users."""

import os

FilePath = str | os.PathLike[str]
"""A path, or "-" for stdin or stdout."""

STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")
