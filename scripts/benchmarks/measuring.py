"""Timing whole processes in turn, and printing the comparison."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

Command = Sequence[str | Path | int]
LMTOOL = [sys.executable, "-m", "lmtool"]


class Measurement(NamedTuple):
    seconds: float
    peak_bytes: int | None = None
    output: str = ""


def measure(command: Command, environment: Mapping[str, str] | None = None) -> Measurement:
    """Run a command to its end. Its peak memory is the kernel's account, so this needs Unix."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=errors,
            env={**os.environ, **(environment or {})},
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{errors.read()}")
        peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Measurement(seconds, peak_bytes, output.read())


def in_turn(runs: int, *contenders: Callable[[], Measurement]) -> list[Measurement]:
    """Median time and highest peak of each. Taking turns spreads the machine's drift over all."""
    rounds = [[contender() for contender in contenders] for _ in range(runs)]
    return [
        Measurement(
            statistics.median(run.seconds for run in own),
            max(run.peak_bytes or 0 for run in own) or None,
            own[-1].output,
        )
        for own in zip(*rounds, strict=True)
    ]


def require_same(what: str, ours: float, theirs: float, tolerance: float) -> None:
    if not abs(ours - theirs) <= tolerance * abs(theirs):
        sys.exit(f"The answers differ: {what} is {ours} against {theirs}.")


def print_header() -> None:
    print("| Work | Peer | lmtool | The peer | Times faster |\n| --- | --- | --- | --- | --- |")


def print_row(
    work: str, ours: Measurement, peer: str = "", theirs: Measurement | None = None
) -> None:
    against = [_cell(theirs), f"{theirs.seconds / ours.seconds:.2f}"] if theirs else ["", ""]
    print("|", " | ".join([work, peer, _cell(ours), *against]), "|", flush=True)


def _cell(measurement: Measurement) -> str:
    seconds, peak_bytes, _ = measurement
    duration = f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
    return duration + (f", {peak_bytes / 1e6:,.0f} MB" if peak_bytes else "")
