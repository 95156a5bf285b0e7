// Lamps, the breaker's symbol and the travel bar. Each shows its state by shape and by words as well as colour.

import { h, setAttribute, setText, svg } from "../core/dom.js";

export function lamp(label, tone, meaning) {
  const word = h("span", { class: "unseen" });
  const node = h("span", { class: `lamp ${tone}`, "data-lamp": label, title: meaning }, h("i"), label, word);
  return {
    node,
    update(on) {
      setAttribute(node, "data-on", Boolean(on));
      setText(word, on ? " on" : " off");
    },
  };
}

/** `update` takes 52A, or null for a relay without a breaker. */
export function breakerSymbol() {
  const word = h("span");
  const node = h(
    "span",
    { class: "breaker" },
    svg(
      "svg",
      { viewBox: "0 0 44 20", "aria-hidden": "true" },
      svg("path", { d: "M0 14H11M33 14H44" }),
      svg("path", { class: "blade", d: "M11 14H33" }),
      [11, 33].map((cx) => svg("circle", { cx, cy: 14, r: 2.5 })),
    ),
    word,
  );
  return {
    node,
    update(closed) {
      setAttribute(node, "data-state", closed === null ? "none" : closed ? "closed" : "open");
      setText(word, closed === null ? "No breaker" : closed ? "Closed" : "Open");
    },
  };
}

export function travelBar() {
  const fill = h("i");
  return {
    node: h("span", { class: "bar", "aria-hidden": "true" }, fill),
    update(travel) {
      fill.style.transform = `scaleX(${travel})`;
      setAttribute(fill, "data-full", travel >= 1);
    },
  };
}

const MARKS = { good: "✓", warn: "▲", bad: "✕", quiet: "" };

export function badge() {
  const node = h("span", { class: "badge" });
  return {
    node,
    update(text, tone) {
      setText(node, text);
      setAttribute(node, "data-tone", tone);
      setAttribute(node, "data-mark", MARKS[tone]);
    },
  };
}
