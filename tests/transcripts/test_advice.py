"""Each flag or command that a message advises is taken from the message, run, and must work."""

import ast
import json
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import lmtool
from lmtool.cli.main import cli
from tests.nbest.samples import SAMPLES

TIERS = '"IntervalTier" "Ann" 0 2 1 0 2 "a b"\n"IntervalTier" "gloss" 0 2 1 0 2 "x"\n'
FILES = {
    "ref": "u1 a b\nu2 c\n",
    "short": "u1 a b\n",
    "other": "v1 a b\nv2 c\n",
    "bare": "a b\nc\n",
    "line": "a b\n",
    "halves": "a\nb\n",
    "parts": "u1-1 a\nu1-2 b\nu2-1 c\n",
    "pieces": "u1-1 a b\nu2-7 c\n",
    "repeats": "u1 a\nu1 b\nu2 c\n",
    "named": "left a\nright b\n",
    "shuffled": "right b\nleft a\n",
    "many": "".join(f"{letter}x go\n" for letter in "abcdefghijklmnopqrst"),
    "lone": "talk a b\n",
    "hyphen": "rec-a a b\n",
    "talk.json": '{"text": "a b"}',
    "reply.json": '{"status": "done", "payload": {"best": "a b"}}',
    "both.csv": "id,old,new\nu1,a b,a b\nu2,c,c\n",
    "text.csv": "id,text,new\nu1,a b,a b\nu2,c,c\n",
    "one.csv": "id,text\nu1,a b\nu2,c\n",
    "tiers": f'"ooTextFile"\n"TextGrid"\n0 2 <exists> 2\n{TIERS}',
    "lists": "u1 -1 a b\nu1 -2 a c\nu2 -1 c\n",
    "lists.csv": "id,score,text\nu1,-1,a b\nu1,-2,a c\nu2,-1,c\n",
    "costs": "u1 1 a b\nu1 2 a\nu1 3 b\nu1 4 c\n",
    "ranked": "u1-1 -1 a b\nu1-2 -2 a c\n",
    "either": "7\t-1\n8\t-2\n",
    "beams": "a b\t-1\nc\t-2\n",
    "manifest": '{"audio_filepath": "7", "text": "a"}\n{"audio_filepath": "8", "text": "b"}',
    "keyed": "u1-1 a b\nu1-2 a c\n",
    "odd/hyps": "u1-1 a b\nu1-2 a c\n",
    **dict.fromkeys(["cost", "k/ac_cost", "k/lm_cost"], "u1-1 1\nu1-2 2\n"),
    "k/text": "u1-1 a b\nu1-2 a c\n",
    "sphinx/u1.hyp": "a b -10\n",
    "weights": '{"format": "lmtool-weights", "version": 1, "weights": {"recogniser": 1}}',
    "model": "\\data\\\nngram 1=3\n\n\\1-grams:\n-99 <s>\n-0.3 </s>\n-0.3 a\n\n\\end\\\n",
    "slf": "VERSION=1.0\nN=2 L=1\nJ=0 S=0 E=1 W=a\n",
    "ark": "u1\n0 1 1 1,1,\n1\n\n",
    "symbols": "<eps> 0\na 1\n",
}
COSTS = {"--ac-cost": "cost", "--lm-cost": "cost"}

# A command, and what only the user can know: a flag's value, or the whole command where the advice
# is to name other files. None marks advice that the message itself limits to other input.
CASES = [
    ("wer ref short", {}),
    ("wer ref other", {}),
    ("wer ref parts", {}),
    ("wer parts pieces --join", {"--join-by": "^(u.)"}),
    ("wer ref repeats", {}),
    ("wer line halves", {}),
    ("wer ref bare", {}),
    ("wer bare ref", {}),
    ("wer named shuffled", {}),
    ("wer many many", {}),
    ("wer lone talk.json", {}),
    ("wer hyphen talk.json", {}),
    ("wer line reply.json", {}),
    ("wer line reply.json --hyp-column best", {}),
    ("wer reply.json line", {}),
    ("build reply.json --arpa out", {}),
    ("wer tiers line", {}),
    ("wer ref text.csv", {"--hyp-column": "new"}),
    ("wer both.csv ref", {"--ref-column": "old"}),
    ("wer text.csv --hyp-column text", {"--ref-column": "text", "--hyp-column": "new"}),
    ("wer ref ref --hyp-column text", {}),
    ("wer ref ref --id-column id", {}),
    ("wer ref ref --group-by (", {"--group-by": "^(u)"}),
    ("wer lists ref", {"rescore": "rescore lists --ref ref"}),
    ("wer lists.csv ref", {"rescore": "rescore lists.csv --ref ref"}),
    ("rescore ref", {"--format": None, "--ref": "rescore lists --ref ref"}),
    ("rescore ref --format native", {"--format": None, "--ref": "rescore lists --ref ref"}),
    ("rescore ref --format table", {"--ref": "rescore lists --ref ref"}),
    ("rescore keyed", {"--format": None, "--ref": None, **COSTS}),
    ("rescore odd --format kaldi", {"--ac-cost": "rescore odd/hyps --ac-cost cost --lm-cost cost"}),
    ("rescore k --lower-is-better", {}),
    ("rescore costs", {}),
    ("rescore ranked", {}),
    ("rescore lists --format ranked-ids", {}),
    ("rescore either --ref manifest", {}),
    ("rescore beams", {"--manifest": "manifest"}),
    ("rescore manifest", {"--manifest": "rescore beams --manifest manifest"}),
    ("rescore weights", {"--weights": "rescore lists --weights weights"}),
    ("rescore model", {"--lm": "rescore lists --lm model"}),
    ("rescore lists --hyp-column text", {}),
    ("rescore lists --id-column key", {}),
    ("rescore sphinx", {"wer": "wer ref ref"}),
    ("rescore - <slf", {}),
    ("rescore ark", {"--words": "symbols"}),
    (
        "rescore 'ark:lattice-copy ark:ark ark:-|' --words symbols",
        {"--format": "rescore - --format kaldi-lattice --words symbols <ark"},
    ),
]
_ADVICE = re.compile(r"(?:([Dd]rop) )?(--[a-z][a-z-]+)(?: ('[^']+'|[a-z-]+))?|`lmtool (\w+)")


@pytest.fixture(autouse=True)
def files(write, tmp_path, monkeypatch):
    for name, content in FILES.items():
        write(name, content)
    monkeypatch.chdir(tmp_path)


def invoke(words):
    stdin = FILES[words.pop()[1:]] if words[-1].startswith("<") else None
    return CliRunner().invoke(cli, words, input=stdin, catch_exceptions=False)


def messages_of(command):
    lines = invoke(shlex.split(command)).stderr.splitlines()
    return " ".join(line for line in lines if re.match("Error:|Note: (?!With no --lm)", line))


def without(words, flag, takes_value):
    at = words.index(flag) if flag in words else len(words)
    return words[:at] + words[at + 1 + takes_value :]


def advised_commands(words, message, known):
    options = {flag: p for p in cli.get_command(None, words[0]).params for flag in p.opts}
    # "--a and --b" go together.
    together = re.findall(r"(--[a-z-]+) and (--[a-z-]+)", message)
    for match in _ADVICE.finditer(message):
        drop, flag, value, other_command = match.groups()
        own = known.get(flag or other_command, "")
        if own is None or any(flag == second for _, second in together):
            continue
        if other_command or " " in own:
            yield shlex.split(own)
            continue
        if flag == "--ref" and "`lmtool" in message:
            continue
        takes_value = not options[flag].is_flag
        if drop or message.endswith("Drop it."):
            yield without(words, flag, takes_value)
            continue
        added = [flag, own or value.strip("'")] if takes_value else [flag]
        rest = without(words, flag, takes_value)
        for second in (second for first, second in together if first == flag):
            rest, added = without(rest, second, True), [*added, second, known[second]]
        yield [rest[0], *added, *rest[1:]]


@pytest.mark.parametrize(("command", "known"), CASES, ids=[command for command, _ in CASES])
def test_the_advice_works(command, known):
    message = messages_of(command)
    commands = list(advised_commands(shlex.split(command), message, known))
    assert commands, message
    for words in commands:
        result = invoke(list(words))
        assert result.exit_code == 0, (message, words, result.stderr)


def test_no_advice_of_the_readers_goes_untried():
    messages = "".join(messages_of(command) for command, _ in CASES)
    package, untried = Path(lmtool.__file__).parent, []
    for module in [*package.glob("transcripts/**/*.py"), *package.glob("nbest/*.py")]:
        nodes = list(ast.walk(ast.parse(module.read_text("utf-8"))))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        texts = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
        advice = [text for text in texts if isinstance(text, str) and _ADVICE.search(text)]
        untried += [text for text in advice if text not in messages and module.stem != "output"]
    assert untried == []


@pytest.mark.parametrize(
    "name",
    [
        "nbest.txt",
        "nbest.csv",
        "nbest.jsonl",
        "moses.txt",
        "vosk.json",
        "mlm.json",
        "hyporadise.json",
        "k",
        "sphinx",
    ],
)
def test_wer_scores_the_first_pass_of_lists(run, write, name):
    if name in SAMPLES:
        write(name, SAMPLES[name][1])
    lists = lmtool.read_nbest(name)
    first = lists.chosen(lists.first_rows)
    truth = first.texts if first.has_ids else list(first.values())
    printed = json.loads(run("wer", write("truth.json", json.dumps(truth)), name, "--json").stdout)
    assert (printed["errors"], printed["utterances"]) == (0, len(lists))
