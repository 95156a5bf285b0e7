// Every signal of a relay, searchable.

import { card, empty, h, matches, scroller, searchBox, setAttribute, setText } from "../core/dom.js";
import { ifKnown, reading, withUnit } from "../core/format.js";

export function signalsCard(settings) {
  const rows = settings.signals.map((signal) => {
    const value = h("dd");
    return {
      signal,
      value,
      node: h(
        "div",
        { "data-signal": signal.name, title: signal.description || null },
        h("dt", {}, signal.name),
        value,
      ),
    };
  });
  const search = searchBox("Search signals");
  const asserted = h("input", { type: "checkbox" });
  const none = empty("No signal matches.");
  const list = scroller(
    "All signals",
    h(
      "dl",
      { class: "signals" },
      rows.map((row) => row.node),
    ),
    none,
  );
  return {
    node: card(
      "Signals",
      h("div", { class: "row" }, h("label", {}, asserted, " Asserted bits only"), search),
      list,
    ),
    update({ signals, quality }) {
      for (const { signal, value, node } of rows) {
        const on = signal.bit && signals[signal.name] === 1;
        setAttribute(
          node,
          "hidden",
          !matches(search, `${signal.name} ${signal.description}`) || (asserted.checked && !on),
        );
        setAttribute(node, "data-on", on);
        if (node.hidden) continue;
        const text = withUnit(reading(signals[signal.name], signal.bit), signal.unit);
        setText(value, ifKnown(quality, signal.name, text));
      }
      setAttribute(
        none,
        "hidden",
        rows.some((row) => !row.node.hidden),
      );
    },
  };
}
