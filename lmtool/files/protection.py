"""No output overwrites an input. The openers enforce it, so that no reader or writer has to."""

import os
import stat

from lmtool.errors import OutputError
from lmtool.files import FilePath
from lmtool.job import FileIdentity, running_jobs


def protect(path: FilePath) -> None:
    """Record an input of the running job. Call it for a file that another library will open."""
    if identity := _identity(path):
        for job in running_jobs():
            if identity in job.outputs:
                raise overwriting(job.outputs[identity])
            job.inputs.setdefault(identity, os.fspath(path))


def reserve(output: FilePath) -> None:
    """Record a file that the job will write, so that it stops as soon as it would read that."""
    refuse_input(output)
    if (identity := _identity(output)) and (job := next(running_jobs(), None)):
        job.outputs[identity] = os.fspath(output)


def release(output: FilePath) -> None:
    """Allow a file to be replaced now, unless it is an input."""
    refuse_input(output)
    if (identity := _identity(output)) and (job := next(running_jobs(), None)):
        job.outputs.pop(identity, None)  # Another file may be given its inode.


def refuse_input(output: FilePath) -> None:
    identity = _identity(output)
    if any(identity in job.inputs for job in running_jobs()):
        raise overwriting(output)


def overwriting(output: FilePath) -> OutputError:
    return OutputError(
        f"{os.fspath(output)}: this file is also an input or another output, and writing would "
        "overwrite it. Choose another path."
    )


def _identity(path: FilePath) -> FileIdentity | None:
    """None for what is not a regular file. Some network drives number no files."""
    try:
        status = os.fstat(0) if os.fspath(path) == "-" else os.stat(path)  # noqa: PTH116
    except (OSError, ValueError):
        return None
    number = status.st_ino or hash(os.path.realpath(path))
    return (status.st_dev, number) if stat.S_ISREG(status.st_mode) else None
