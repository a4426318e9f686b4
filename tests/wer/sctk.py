"""Runs NIST's sclite and sc_stats, to compare with."""

import re
import subprocess


def sclite(folder, references, hypotheses, *options, name="hyp"):
    for file, texts in (("ref", references), (name, hypotheses)):
        (folder / file).write_text("".join(f"{text} (s-{n})\n" for n, text in enumerate(texts)))
    command = ["sctk", "sclite", "-r", "ref", "-h", name, "-i", "spu_id", *options, "stdout"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def sclite_counts(folder, references, hypotheses, *options):
    """Correct words, substitutions, deletions and insertions of each utterance."""
    output = sclite(folder, references, hypotheses, *options, "-o", "pralign")
    found = re.findall(r"id: \(s-(\d+)\)\nScores: \(#C #S #D #I\) (.*)", output)
    counts = {int(number): tuple(map(int, scores.split())) for number, scores in found}
    return [counts[number] for number in range(len(references))]


def matched_pairs(folder, references, first, second):
    """The number of segments, and Z."""
    sgml = "".join(
        sclite(folder, references, hypotheses, "-o", "sgml", name=name)
        for name, hypotheses in (("first", first), ("second", second))
    )
    command = ["sctk", "sc_stats", "-p", "-t", "mapsswe", "-v", "-n", "-"]
    result = subprocess.run(command, cwd=folder, input=sgml, capture_output=True, text=True)
    match = re.search(r"# segs: (\d+).*Z Stat: (\S+)\)", result.stdout)
    return int(match[1]), float(match[2])
