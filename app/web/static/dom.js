// Building the page. Strings only ever become text nodes, so nobody's text is read as markup.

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
