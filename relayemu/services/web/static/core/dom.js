// Builds nodes. Strings only ever become text or attribute values, so no name from a settings file is markup.

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else setAttribute(node, key, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

export const h = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// The setters leave an unchanged node alone, which spares the layout and a screen reader.
export function setAttribute(node, key, value) {
  if (value === false || value === null || value === undefined) node.removeAttribute(key);
  else if (value === true) node.toggleAttribute(key, true);
  else if (node.getAttribute(key) !== String(value)) node.setAttribute(key, value);
}

export function setText(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

/** A function that calls `draw` only when its argument differs from the last one. */
export function onChange(draw) {
  let last;
  return (value) => {
    const key = JSON.stringify(value);
    if (key !== last) draw(value);
    last = key;
  };
}

export const card = (title, tools, ...children) =>
  h(
    "section",
    { class: "card", "aria-label": title },
    h("div", { class: "card-head" }, h("h2", {}, title), tools),
    children,
  );

export const heading = (title, ...tools) => h("div", { class: "heading" }, h("h1", {}, title), tools);

/** A name that a narrow screen may break between its words. */
export const breakable = (name) =>
  name.split(/(?<=[_.])/).flatMap((word, place) => (place ? [h("wbr"), word] : word));

export const empty = (text) => h("p", { class: "empty" }, text);

export const table = (columns, body) =>
  h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        columns.map((name) => h("th", { scope: "col" }, name)),
      ),
    ),
    body,
  );

export const scroller = (label, ...children) =>
  h("div", { class: "scroller", tabindex: 0, role: "group", "aria-label": label }, children);

export const searchBox = (label, oninput) =>
  h("input", { type: "search", placeholder: label, "aria-label": label, maxlength: 100, oninput });

/** Whether the text holds every word typed in the box. */
export const matches = (box, text) =>
  box.value
    .toUpperCase()
    .split(/\s+/)
    .every((word) => text.toUpperCase().includes(word));
