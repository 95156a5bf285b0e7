// Streams, subscriptions, servers and clients, with their counters. Those that fail come first.

import { empty, h, onChange, setText } from "../core/dom.js";
import { brief } from "../core/format.js";
import { badge } from "./indicators.js";

const figures = (entry) => [
  ...Object.entries(entry.counters).map(([name, count]) => [name, count.toLocaleString("en")]),
  ...Object.entries(entry.gauges).map(([name, value]) => [
    name,
    Number.isInteger(value) ? value : brief(value),
  ]),
];

function entryRow(entry) {
  const state = badge();
  const detail = h("p", { class: "quiet" });
  const values = figures(entry).map(() => h("dd"));
  const title = [entry.relay !== entry.name && entry.relay, entry.name].filter(Boolean).join(" · ");
  const node = h(
    "li",
    { "data-kind": entry.kind },
    state.node,
    h("div", {}, h("span", { class: "tag" }, entry.kind), " ", h("b", {}, title), detail),
    h(
      "dl",
      {},
      figures(entry).map(([name], place) =>
        h("div", {}, h("dt", {}, name.replaceAll("_", " ")), values[place]),
      ),
    ),
  );
  return {
    node,
    update(now) {
      state.update(...(now.ok ? ["OK", "good"] : ["Failing", "bad"]));
      setText(detail, now.detail);
      figures(now).forEach(([, text], place) => setText(values[place], text));
    },
  };
}

export function healthList() {
  const node = h("ul", { class: "health" });
  let sorted = [];
  let rows = [];
  const rebuild = onChange(() => {
    rows = sorted.map(entryRow);
    node.replaceChildren(
      ...(rows.length ? rows.map((row) => row.node) : [h("li", {}, empty("Nothing to show."))]),
    );
  });
  return {
    node,
    update(entries) {
      sorted = entries.toSorted((a, b) => a.ok - b.ok);
      rebuild(
        sorted.map((entry) => [entry.kind, entry.name, entry.relay, figures(entry).map(([name]) => name)]),
      );
      rows.forEach((row, place) => row.update(sorted[place]));
    },
  };
}
