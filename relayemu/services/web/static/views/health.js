// The health of every stream, subscription, server and client.

import { session } from "../core/api.js";
import { h, heading, matches, searchBox } from "../core/dom.js";
import { healthList } from "../parts/health-list.js";

export function healthView(polls) {
  const list = healthList();
  const draw = () =>
    list.update(
      session.health.filter(({ kind, name, relay }) => matches(search, `${kind} ${name} ${relay ?? ""}`)),
    );
  const search = searchBox("Find a stream or relay", draw);
  polls.every(250, draw);
  return [
    heading("Health", search, h("a", { class: "button", href: "metrics" }, "Metrics")),
    h("div", { class: "card" }, list.node),
  ];
}
