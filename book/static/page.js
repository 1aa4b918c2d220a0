// The menu on a phone, the page's contents, and the buttons that copy code.
"use strict";

const menu = document.getElementById("site-menu");
menu.addEventListener("click", () => {
  menu.setAttribute("aria-expanded", document.body.classList.toggle("menu-open"));
});

const chapters = document.getElementById("site-chapters");
chapters.scrollTop = chapters.querySelector("[aria-current]").offsetTop - innerHeight / 2;

const contents = document.querySelector("#page-contents details");
if (contents) {
  const wide = matchMedia("(min-width: 1340px)");
  contents.open = wide.matches;
  wide.addEventListener("change", () => (contents.open = wide.matches));
  const links = [...contents.querySelectorAll("a")];
  const top = (link) =>
    document.getElementById(link.getAttribute("href").slice(1)).getBoundingClientRect().top;
  addEventListener("scroll", () => {
    const current = links.findLast((link) => top(link) < 140);
    for (const link of links) link.classList.toggle("current", link === current);
  });
}

// An example is copied without its prompts and results, so that it runs when pasted.
function runnable(block) {
  const text = block.querySelector("code").textContent;
  if (block.dataset.language !== "pycon") return text;
  const typed = text.split("\n").filter((line) => /^(>>>|\.\.\.)/.test(line));
  return typed.map((line) => line.slice(4)).join("\n");
}

for (const block of navigator.clipboard ? document.querySelectorAll("pre.code") : []) {
  const button = Object.assign(document.createElement("button"), { textContent: "Copy" });
  button.addEventListener("click", async () => {
    const copied = navigator.clipboard.writeText(runnable(block));
    button.textContent = await copied.then(() => "Copied", () => "Not allowed");
    setTimeout(() => (button.textContent = "Copy"), 1500);
  });
  block.append(button);
}
