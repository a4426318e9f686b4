"""The first `decode` on an empty cache, with each further kind of model, and after `precompile`.

    scripts/benchmark.py first_run [--peer CHECKOUT] [--precompile]

CHECKOUT is another version of lmtool. It needs KenLM's build_binary. Nothing else should run
meanwhile.
"""

import argparse
import resource
import tempfile
from pathlib import Path

from benchmarks.measuring import LMTOOL, Command, Measurement, measure, print_header, print_row

ROOT = Path(__file__).parents[2]
DECODE = ["decode", ROOT / "data/test.emissions.npz", "--tokens", ROOT / "data/tokens.txt", "--lm"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, metavar="CHECKOUT")
    parser.add_argument("--precompile", action="store_true", help="also time it, which is slow")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        arpa, quantised, probing = (folder / own for own in ("m.arpa", "m.lmb", "m.probing"))
        measure([*LMTOOL, "build", ROOT / "data/train.txt", "--arpa", arpa])
        measure([*LMTOOL, "convert", arpa, quantised, "--quantise", 8])
        measure(["build_binary", arpa, probing])

        def report(work: str, command: Command, cache: str, peer: Path | None = None) -> None:
            ours, cpu_seconds = run(ROOT, command, folder / cache)
            work += f" ({cpu_seconds:.1f} s of CPU"
            if peer:
                theirs, cpu_seconds = run(peer.resolve(), command, folder / "peer")
                print_row(f"{work}, against {cpu_seconds:.1f})", ours, peer.name, theirs)
            else:
                print_row(f"{work})", ours)

        print_header()
        report("The first `decode`", [*DECODE, arpa], "first", arguments.peer)
        report("Then with a quantised model", [*DECODE, quantised], "first", arguments.peer)
        report("Then with a KenLM binary", [*DECODE, probing], "first", arguments.peer)
        if arguments.precompile:
            report("`precompile`", ["precompile"], "image")
            report("Then the first `decode`", [*DECODE, arpa], "image")


def run(checkout: Path, command: Command, cache: Path) -> tuple[Measurement, float]:
    """Also returns the CPU seconds, with those of its workers."""
    environment = {
        "NUMBA_CACHE_DIR": str(cache),
        "PYTHONPATH": str(checkout),
        "PYTHONSAFEPATH": "1",
    }
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    measurement = measure([*LMTOOL, *command], environment)
    return measurement, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    main()
