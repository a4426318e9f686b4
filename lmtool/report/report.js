"use strict";
// Draws the alignments. Transcripts enter the page only as text nodes, never as markup.

const PAGE_SIZE = 100;
const SURE_PERCENT = 80;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

const utterances = data.utterances.map(([id, ...alignments], position) => {
  const systems = alignments.map(([edits, reference, hypothesis, confidences]) => ({
    edits,
    reference,
    hypothesis,
    confidences: confidences ?? [],
    errors: edits.replace(/[^SDI]/g, "").length,
  }));
  const first = systems[0];
  const last = systems.at(-1);
  return {
    id,
    position,
    systems,
    errors: last.errors,
    rate: last.errors / Math.max(last.edits.replace(/I/g, "").length, 1),
    gain: first.errors - last.errors,
    isChanged: first.hypothesis !== last.hypothesis,
    searchText: [id, first.reference, first.hypothesis, last.hypothesis].join("\n").toLowerCase(),
  };
});

const FILTERS = {
  changed: (utterance) => utterance.isChanged,
  better: (utterance) => utterance.gain > 0,
  worse: (utterance) => utterance.gain < 0,
  wrong: (utterance) => utterance.systems.some((system) => system.errors),
  all: () => true,
};

const SORT_KEYS = {
  gain: (utterance) => -utterance.gain,
  loss: (utterance) => utterance.gain,
  errors: (utterance) => -utterance.errors,
  rate: (utterance) => -utterance.rate,
  file: (utterance) => utterance.position,
};

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

function shaded(word, percent) {
  if ((percent ?? 100) >= SURE_PERCENT) return word;
  const node = element("span", "doubtful", word);
  node.style.setProperty("--doubt", 1 - percent / 100);
  node.title = `Confidence ${percent}%`;
  return node;
}

function drawWords({ edits, reference, hypothesis, confidences }) {
  const referenceWords = reference.split(" ").values();
  const hypothesisWords = hypothesis.split(" ").map((w, at) => shaded(w, confidences[at])).values();
  const words = element("div", "words");
  words.dir = "auto";
  for (const edit of edits) {
    const ref = "Ii".includes(edit) ? "" : referenceWords.next().value;
    const hyp = "Dd".includes(edit) ? "" : hypothesisWords.next().value;
    if (edit === "S") words.append(element("span", edit, element("del", "", ref), " ", hyp));
    else if (edit === "D") words.append(element("span", edit, element("del", "", ref)));
    else if (edit === "I") words.append(element("span", edit, element("ins", "", hyp)));
    else words.append(edit === "C" ? hyp : element("span", edit, "(", ref || hyp, ")"));
    words.append(" ");
  }
  return words;
}

function drawUtterance({ id, gain, systems }) {
  const heading = element("h3", "", element("span", "id", id));
  if (gain > 0) heading.append(element("span", "gain", `${gain} fewer`));
  if (gain < 0) heading.append(element("span", "loss", `${-gain} more`));
  const lines = systems.map((system, index) => {
    const name = element("span", "quiet", data.names[index]);
    return element("div", "line", name, element("span", "", system.errors), drawWords(system));
  });
  return element("article", "", heading, ...lines);
}

let selected = [];

function showMore() {
  const list = byId("utterances");
  const shown = list.childElementCount;
  list.append(...selected.slice(shown, shown + PAGE_SIZE).map(drawUtterance));
  byId("more").hidden = list.childElementCount === selected.length;
}

function select() {
  const query = byId("search").value.trim().toLowerCase();
  const key = SORT_KEYS[byId("sort").value];
  selected = utterances
    .filter(FILTERS[byId("show").value])
    .filter((utterance) => utterance.searchText.includes(query))
    .sort((a, b) => key(a) - key(b));
  byId("count").textContent = `${selected.length} of ${utterances.length} utterances`;
  byId("utterances").replaceChildren();
  showMore();
}

byId("controls").addEventListener("input", select);
byId("more").addEventListener("click", showMore);
if (!utterances.some(FILTERS[byId("show").value])) byId("show").value = "all";
select();
