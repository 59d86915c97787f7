// Helpers that build the page's elements. Strings only ever become text nodes, so no user's text is read as markup.

const MOST_FAULTS = 12;

export const find = (selector) => document.querySelector(selector);

/** A new element with these attributes; children are elements or strings. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Sets a node's text only if it differs, so that a screen reader announces it once. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Adds a line to a file's list of faults, which is cut short if it grows long. */
export function appendFault(node, text) {
  const lines = node.childNodes.length;
  if (lines <= MOST_FAULTS) node.append(`${lines ? "\n" : ""}${lines < MOST_FAULTS ? text : "… and more"}`);
}

/** Fills a <dl> with a tile for each figure, given as [name, value, standard error if any]. */
export function fillTiles(list, figures) {
  const tile = ([name, value, stderr]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value, stderr ? element("span", { class: "stderr" }, ` ± ${stderr}`) : ""));
  list.replaceChildren(...figures.map(tile));
  list.hidden = !figures.length;
}

/** Hands the browser a text or a file to save. */
export function save(name, content) {
  const href = URL.createObjectURL(content instanceof Blob ? content : new Blob([content], { type: name.endsWith(".csv") ? "text/csv" : "application/json" }));
  element("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}
