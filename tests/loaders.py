"""The real consumers of ARPA files. Each runs in a child process, since some abort on errors."""

import json
import subprocess
import sys

import pytest

_SCRIPT = """
import json, os, sys
import kaldilm, kenlm, pocketsphinx

LOADERS = {
    "KenLM": kenlm.Model,
    "Kaldi": kaldilm.arpa2fst,
    "PocketSphinx": pocketsphinx.NGramModel.readfile,
}

def loads(load, path):
    if not (child := os.fork()):
        try:
            os.dup2(2, 1)
            load(path)
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0

print(json.dumps([{n: loads(f, path) for n, f in LOADERS.items()} for path in sys.argv[1:]]))
"""


def who_loads(paths):
    """For each file, whether each loader took it."""
    for package in ("kaldilm", "kenlm", "pocketsphinx"):
        pytest.importorskip(package, reason=f"{package} is not installed")
    command = [sys.executable, "-c", _SCRIPT, *map(str, paths)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
