// Search. The index is a script, loaded on first use, since a page on file:// cannot fetch.
"use strict";

const dialog = document.getElementById("search");
const [input, report, results] = ["input", "p", "ol"].map((tag) => dialog.querySelector(tag));
const WEIGHT = { api: 1.5, page: 1.5, section: 1, code: 0.6 };
const SHOWN = 30;
let records, loading;

// Ignores case, accents and the spellings -ise and -ize, and keeps the length of the text.
const fold = (text) =>
  text
    .replace(/[À-ž]/g, (letter) => letter.normalize("NFD")[0])
    .toLowerCase()
    .replace(/iz(?=[eai])/g, "is");

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function openSearch() {
  dialog.showModal();
  input.select();
  if (loading) return;
  loading = element("script");
  loading.src = `${document.body.dataset.top}static/search-index.js`;
  loading.onload = () => {
    records = window.searchIndex.map((record) => ({
      ...record,
      folded: { title: fold(record.title), where: fold(record.where), text: fold(record.text) },
    }));
    show();
  };
  document.head.append(loading);
}

// Every word must start a word of the record. The title counts most, and an exact title more.
function score({ folded, kind }, words, phrase) {
  let total = (folded.title === phrase ? 30 : 0) + (folded.text.includes(phrase) ? 2 : 0);
  for (const word of words) {
    const count = (text) => text.match(word)?.length ?? 0;
    const points =
      8 * Math.sign(count(folded.title)) + count(folded.where) + Math.log2(1 + count(folded.text));
    if (!points) return 0;
    total += points;
  }
  return total * WEIGHT[kind];
}

function excerpt({ text, folded }, anyWord) {
  const first = Math.max(folded.text.search(anyWord), 0);
  const start = first > 70 ? text.indexOf(" ", first - 70) + 1 : 0;
  const end = start + 190;
  const parts = [start ? "… " : ""];
  let done = start;
  for (const { 0: word, index } of folded.text.slice(start, end).matchAll(anyWord)) {
    parts.push(text.slice(done, start + index));
    done = start + index + word.length;
    parts.push(element("mark", text.slice(start + index, done)));
  }
  return element("span", ...parts, text.slice(done, end), end < text.length ? " …" : "");
}

function show() {
  if (!records) return;
  const phrase = fold(input.value.trim()).replace(/^survnb\.|\(\)$/g, "");
  const patterns = (phrase.match(/[\p{L}\p{N}_]+/gu) ?? []).map((word) => `(?<![a-z])${word}`);
  const words = patterns.map((pattern) => new RegExp(pattern, "g"));
  const found = (words.length ? records : [])
    .map((record) => ({ record, points: score(record, words, phrase) }))
    .filter(({ points }) => points)
    .sort((a, b) => b.points - a.points);
  const anyWord = new RegExp(patterns.join("|"), "g");
  results.replaceChildren(
    ...found.slice(0, SHOWN).map(({ record }) => {
      const parts = [element("b", record.title), element("small", record.where)];
      const link = element("a", ...parts, excerpt(record, anyWord));
      link.href = document.body.dataset.top + record.url;
      return element("li", link);
    }),
  );
  const count = found.length > SHOWN ? `The best ${SHOWN} of ${found.length}` : found.length;
  const none = words.length ? "Nothing found. Try fewer or shorter words." : "";
  report.textContent = found.length ? `${count} found` : none;
}

document.getElementById("search-open").addEventListener("click", openSearch);
addEventListener("keydown", (event) => {
  const asked = event.key === "/" || (event.key === "k" && (event.ctrlKey || event.metaKey));
  if (!asked || dialog.open) return;
  event.preventDefault();
  openSearch();
});
input.addEventListener("input", show);
dialog.addEventListener("submit", (event) => {
  event.preventDefault();
  results.querySelector("a")?.click();
});
dialog.addEventListener("click", ({ target }) => {
  if (target === dialog || target.closest("a, button")) dialog.close();
});
dialog.addEventListener("keydown", (event) => {
  if (event.key === "Escape") dialog.close();
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  event.preventDefault();
  const stops = [input, ...results.querySelectorAll("a")];
  stops[stops.indexOf(document.activeElement) + step]?.focus();
});
