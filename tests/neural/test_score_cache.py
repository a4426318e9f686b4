import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from lmtool.neural.lm.score_cache import ScoreCache, _key

SCORES = {f"text {n}": -np.random.default_rng(n).random(3, np.float32) for n in range(300)}


def test_damage_never_changes_a_score(tmp_path, caplog):
    ScoreCache(tmp_path).write("model", SCORES)
    [path] = tmp_path.iterdir()
    content, generator, partly_kept = path.read_bytes(), random.Random(0), 0
    for _ in range(100):
        damaged = bytearray(content)
        damaged[generator.randrange(len(content))] ^= 1 << generator.randrange(8)
        path.write_bytes(damaged)
        found = ScoreCache(tmp_path).read("model", SCORES)
        assert all(np.array_equal(found[text], SCORES[text]) for text in found)
        partly_kept += 0 < len(found) < len(SCORES)
    assert partly_kept > 20
    assert "were damaged, and are computed again" in caplog.text


def test_a_damaged_entry_is_replaced(tmp_path):
    cache = ScoreCache(tmp_path)
    cache.write("model", SCORES)
    cache.path.write_bytes(cache.path.read_bytes().replace(SCORES["text 7"].tobytes(), bytes(12)))
    assert SCORES.keys() - cache.read("model", SCORES).keys() == {"text 7"}
    cache.write("model", {"text 7": SCORES["text 7"]})
    assert cache.read("model", SCORES).keys() == SCORES.keys()


@pytest.mark.parametrize("wrong", [[-1, -1], [-1, np.nan, -1], [-1, 3, -1], [-1, -1e30, -1]])
def test_version_1_gives_only_what_can_be_scores(wrong, tmp_path, caplog):
    values = {"a b": [-1, -2, -3], "c d": wrong}
    rows = [(_key("model", text), np.float32(own).tobytes()) for text, own in values.items()]
    with closing(sqlite3.connect(tmp_path / "neural-scores-1.sqlite")) as database, database:
        database.execute("CREATE TABLE entries (key BLOB PRIMARY KEY, value BLOB)")
        database.executemany("INSERT INTO entries VALUES (?, ?)", rows)
    found = ScoreCache(tmp_path).read("model", values)
    assert {text: scores.tolist() for text, scores in found.items()} == {"a b": [-1, -2, -3]}
    assert "has no checksums" in caplog.text
