"""The report, opened from a file in headless Chromium and used as a reader would use it."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import lmtool
from tests.rescoring.synthetic import noisy_lists

CHROMIUM_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
HELPERS = """
const textOf = (node) => node.textContent.trim();
const texts = (selector) => [...document.querySelectorAll(selector)].map(textOf);
function idsAfter(control, value) {
  document.getElementById(control).value = value;
  document.getElementById(control).dispatchEvent(new Event("input", { bubbles: true }));
  return texts("article .id");
}
"""


@pytest.fixture
def evaluate(require, tmp_path):
    """The value of a JavaScript expression at the end of a page."""
    require(shutil.which("chromium"), "chromium")

    def in_page(page, expression):
        script = f"{HELPERS} document.body.textContent = JSON.stringify({expression});"
        driven = tmp_path / "driven.html"
        driven.write_text(page.read_text().replace("</body>", f"<script>{script}</script></body>"))
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        command = ["chromium", *CHROMIUM_FLAGS, *(["--no-sandbox"] if is_root else [])]
        command += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", driven.as_uri()]
        dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
        return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))

    return in_page


def test_two_systems_can_be_sorted_and_filtered_and_their_text_stays_text(
    run, write, evaluate, tmp_path
):
    markup = "</script><b>x</b> <!-- <unk> &amp; {{7*7}}"
    run(
        "wer",
        write("ref", "u1 a b c\nu2 d e\nu3 f\n<i>4 g\n"),
        write("<u>old", "u1 a x\nu2 d e\nu3 f\n<i>4 y\n"),
        write("new", f"u1 a b c\nu2 d e {markup}\nu3 f\n<i>4 y\n"),
        "--html",
        tmp_path / "report.html",
    )
    seen = evaluate(
        tmp_path / "report.html",
        """{
          start: texts("article .id"), edits: [texts("article .D"), texts("article .S")],
          inserted: texts("article .I"), worse: idsAfter("show", "worse"),
          all: idsAfter("show", "all"), byErrors: idsAfter("sort", "errors"),
          injected: texts("i, u, article b, details b"), found: idsAfter("search", "<UNK>"),
        }""",
    )
    assert seen == {
        "start": ["u1", "u2"],
        "edits": [["c"], ["b x"]],
        "inserted": ["</script>", "<b>", "x", "</b>", *markup.split()[1:]],
        "worse": ["u2"],
        "all": ["u1", "u3", "<i>4", "u2"],
        "byErrors": ["u2", "<i>4", "u1", "u3"],
        "injected": [],
        "found": ["u2"],
    }


def test_a_rescoring_report_has_its_surface_and_draws_a_page_at_a_time(evaluate, tmp_path):
    lists, model, references = noisy_lists(count=3000, depth=3)
    rescoring = lmtool.rescore(lists, model)
    assessment = rescoring.assess(references)
    page = tmp_path / "report.html"
    lmtool.write_rescoring_report(page, rescoring, assessment)
    assert not re.search(r"\b(src|href)=|url\(|@import", page.read_text())
    seen = evaluate(
        page,
        """[
          texts("#summary b"), texts("#surface .current"), idsAfter("show", "all").length,
          texts("#count"), (document.getElementById("more").click(), texts("article").length),
        ]""",
    )
    rates = [f"{errors.total.wer:.2%}" for errors in assessment.systems.values()]
    assert seen == [rates, [rates[1].rstrip("%")], 100, ["3000 of 3000 utterances"], 200]


def test_doubtful_words_are_shaded_and_reliability_is_plotted(run, write, evaluate, tmp_path):
    ctm = "u 1 0.0 1 a 0.99\nu 1 1.0 1 <b> 0.25\nu 1 2.0 1 c 0.6\nu 1 3.0 1 d 0.95\n"
    run(
        "wer",
        write("r.stm", "u 1 s 0 9 z a b c d\n"),
        write("h.ctm", ctm),
        "--html",
        tmp_path / "r.html",
    )
    seen = evaluate(
        tmp_path / "r.html",
        """[
          texts("article .doubtful"), document.querySelector("article .doubtful").title,
          texts("circle title"), texts(".reliability p")[0],
        ]""",
    )
    circles = ["0.00% of 1 right", "100.00% of 1 right", "100.00% of 2 right"]
    assert seen == [["<b>", "c"], "Confidence 25%", circles, "NCE 0.618, AUC 1.000"]


def test_a_rescoring_report_names_its_inputs_and_models(run, write, tmp_path):
    lmtool.build_file(write("text", "a b\n"), arpa=tmp_path / "own.arpa")
    lists, ref = write("lists.tsv", "u1\t-1\ta b\nu1\t-2\ta c\n"), write("truth", "u1 a c\n")
    run(
        "rescore", lists, "--lm", tmp_path / "own.arpa", "--ref", ref, "--html", tmp_path / "r.html"
    )
    named = re.findall(r'<p class="quiet">(.*?)</p>', (tmp_path / "r.html").read_text())
    assert named[0].endswith(f"{lists}.")
    assert named[1].startswith(f"References: {ref}")
    assert named[2] == "N-gram models: own.arpa."
