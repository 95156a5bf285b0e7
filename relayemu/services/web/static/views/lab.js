// The lab at a glance: a tile for each relay.

import { path, session } from "../core/api.js";
import { breakable, card, empty, h, heading, matches, onChange, searchBox, setAttribute, setText } from "../core/dom.js";
import { figure, percent } from "../core/format.js";
import { eventTable } from "../parts/event-table.js";
import { badge, breakerSymbol, travelBar } from "../parts/indicators.js";

const DENSE_FROM = 13;
const ON_DEMAND = { failure: "Made to fail", forced: "Forced" };

function healthOf(relay, failing) {
  if (!relay.ENABLED) return ["Disabled", "bad"];
  if (!relay.SRCOK) return [relay.unknown.includes("IMAX") ? "No source" : "Bad channel", "bad"];
  if (relay.MATHERR) return ["Math error", "warn"];
  if (relay.LOP) return ["LOP", "warn"];
  const kind = failing.get(relay.name);
  return kind ? [ON_DEMAND[kind] ?? `${kind} failing`, "warn"] : ["Healthy", "good"];
}

function tile(name) {
  const [health, breaker, bar] = [badge(), breakerSymbol(), travelBar()];
  const [description, current, element, travel, targets] = [
    "quiet description",
    "number",
    "quiet",
    "number",
    "targets",
  ].map((kind) => h("span", { class: kind }));
  const node = h(
    "a",
    { class: "tile", href: `#/${path("relay", name)}`, "data-relay": name },
    h("span", { class: "row spread" }, h("b", { class: "name" }, breakable(name)), health.node),
    description,
    h("span", { class: "row spread" }, breaker.node, current),
    h("span", { class: "travel" }, element, bar.node, travel),
    targets,
  );
  const showTargets = onChange(([tripping, lit]) => {
    const flags = [tripping && "TRIP", ...lit]
      .filter(Boolean)
      .map((text) => h("span", { class: "flag" }, text));
    targets.replaceChildren(...(flags.length ? flags : [h("span", { class: "quiet" }, "No targets")]));
  });
  return {
    node,
    update(relay, state) {
      health.update(...state);
      breaker.update(relay["52A"]);
      bar.update(relay.travel);
      setText(description, relay.description);
      setText(current, relay.unknown.includes("IMAX") ? "unknown" : `${figure(relay.IMAX)} A`);
      setText(element, `${relay.picked_up.length ? "▲ " : ""}${relay.element ?? ""}`);
      setText(travel, percent(relay.travel));
      showTargets([relay.TRIP, relay.targets]);
      setAttribute(
        node,
        "data-tone",
        relay.TRIP || relay.targets.length ? "bad" : relay.picked_up.length ? "warn" : null,
      );
    },
  };
}

const FILTERS = {
  All: () => true,
  Unhealthy: (_, state) => state[1] !== "good",
  "Picked up": (relay) => relay.picked_up.length > 0,
  "With targets": (relay) => relay.targets.length > 0 || relay.TRIP === 1,
  "Breaker open": (relay) => relay["52A"] === 0,
};

export function labView(polls) {
  const { relays } = session.lab;
  const tiles = new Map(relays.map((name) => [name, tile(name)]));
  const search = searchBox("Find a relay", () => draw());
  const none = empty("No relay matches.");
  let [chosen, latest] = ["All", []];
  const filters = Object.keys(FILTERS).map((name) => {
    const count = h("b");
    const choose = () => {
      chosen = name;
      draw();
    };
    return { name, count, node: h("button", { class: "filter", onclick: choose }, count, " ", name) };
  });

  function draw() {
    const failing = new Map(
      session.health.filter((entry) => !entry.ok).map((entry) => [entry.relay, entry.kind]),
    );
    const states = latest
      .filter((relay) => tiles.has(relay.name))
      .map((relay) => [relay, healthOf(relay, failing)]);
    for (const [relay, state] of states) {
      const { node, update } = tiles.get(relay.name);
      update(relay, state);
      setAttribute(
        node,
        "hidden",
        !(FILTERS[chosen](relay, state) && matches(search, `${relay.name} ${relay.description}`)),
      );
    }
    for (const { name, count, node } of filters) {
      setText(count, states.filter((pair) => FILTERS[name](...pair)).length);
      setAttribute(node, "aria-pressed", String(name === chosen));
    }
    none.hidden = [...tiles.values()].some(({ node }) => !node.hidden);
  }

  draw();
  polls.get(
    Math.min(200 + 2 * relays.length, 2000),
    () => "api/overview",
    (answer) => {
      latest = answer;
      draw();
    },
  );
  const events = eventTable(polls, { filter: () => ({}), limit: 12, withRelay: true });
  return [
    heading(
      "Lab",
      h(
        "div",
        { class: "row", role: "group", "aria-label": "Show" },
        filters.map(({ node }) => node),
      ),
      search,
    ),
    h(
      "div",
      { class: relays.length >= DENSE_FROM ? "tiles dense" : "tiles" },
      [...tiles.values()].map(({ node }) => node),
    ),
    none,
    card("Latest events", h("a", { href: "#/events" }, "Filter and export"), events),
  ];
}
