// One relay in full.

import { curveChart } from "../charts/curve.js";
import { planeChart } from "../charts/plane.js";
import { History, SPANS, stripChart } from "../charts/strip.js";
import { path, relayUrl, request, session } from "../core/api.js";
import { breakable, card, empty, h, scroller } from "../core/dom.js";
import { elementsCard, logicCard } from "../parts/elements.js";
import { eventTable } from "../parts/event-table.js";
import { faceplate } from "../parts/faceplate.js";
import { healthList } from "../parts/health-list.js";
import { metersCard } from "../parts/meters.js";
import { signalsCard } from "../parts/signals.js";
import { stimulusCard } from "../parts/stimulus.js";
import { switchesCard } from "../parts/switches.js";
import { upsetBanner, upsetsCard } from "../parts/upsets.js";

const LIVE_MS = 100;

const choice = (label, options, chosen) =>
  h(
    "select",
    { "aria-label": label },
    options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );

/** The curve and the strip chart of one protection element at a time. */
function chartCards(settings, history, chosen) {
  const elements = settings.elements.filter((element) => element.protection);
  if (!elements.length) return { node: null, update() {} };
  const first =
    elements.find(({ name }) => name === chosen.element) ??
    elements.find(({ chart }) => chart === "curve" || chart === "plane");
  const which = choice(
    "Element on the charts",
    elements.map(({ name }) => [name, name]),
    first?.name,
  );
  const span = choice(
    "Length of the strip chart",
    SPANS.map((seconds) => [seconds, `${seconds} s`]),
    chosen.span,
  );
  const [upper, lower] = [h("div"), h("div")];
  const top = card("Time-current curve", which, upper);
  let charts;
  const build = () => {
    chosen.element = which.value;
    const element = elements[which.selectedIndex];
    charts = [
      element.chart
        ? (element.chart === "plane" ? planeChart : curveChart)(settings.name, element, chosen.curves)
        : { node: empty("This element has no curve."), update() {} },
      stripChart(element, history, () => chosen.span),
    ];
    top.ariaLabel = top.querySelector("h2").textContent = element.plane ?? "Time-current curve";
    upper.replaceChildren(charts[0].node);
    lower.replaceChildren(charts[1].node);
  };
  which.addEventListener("change", build);
  span.addEventListener("change", () => (chosen.span = Number(span.value)));
  build();
  return {
    node: h(
      "div",
      { class: "place" },
      top,
      card("Quantity and travel", span, lower),
    ),
    update: (live) => charts.forEach((chart) => chart.update(live)),
  };
}

/** A place on the page whose part is built again only when the settings that it shows have changed. */
function place(build, shows) {
  const node = h("div", { class: "place" });
  let [part, builtFor] = [];
  return {
    node,
    rebuild(settings, live) {
      const key = JSON.stringify(shows(settings));
      if (key === builtFor) return;
      const focused = node.contains(document.activeElement) && document.activeElement.dataset.keep;
      [part, builtFor] = [build(settings, live), key];
      node.replaceChildren(part.node || "");
      if (focused) node.querySelector(`[data-keep="${CSS.escape(focused)}"]`)?.focus();
    },
    update: (live) => part.update(live),
  };
}

function relayPicker(name) {
  const { relays } = session.lab;
  const at = relays.indexOf(name);
  const near = relays.slice(Math.max(0, Math.min(at - 4, relays.length - 9))).slice(0, 9);
  const links = near.map((relay) =>
    h("a", { href: `#/${path("relay", relay)}`, "aria-current": relay === name && "page" }, breakable(relay)),
  );
  return h(
    "nav",
    { class: "picker", "aria-label": "Relays" },
    h("a", { href: "#/" }, `All ${relays.length}`),
    links,
  );
}

export function relayView(polls, asked = "") {
  const name = session.lab.relays.find((relay) => relay.toUpperCase() === asked.toUpperCase());
  if (!name) return empty(`No relay called ${asked} runs here.`);
  const history = new History();
  const chosen = { span: SPANS[1], curves: new Map() };
  const [everything, signalList, once] = [(all) => all, (all) => all.signals, () => null];
  const places = {
    faceplate: place(faceplate, everything),
    elements: place(elementsCard, everything),
    charts: place((all) => chartCards(all, history, chosen), everything),
    logic: place(logicCard, (all) => all.equations),
    switches: place(switchesCard, signalList),
    signals: place(signalsCard, signalList),
    meters: place(metersCard, once),
    stimulus: place((all, live) => stimulusCard(all, live.stimulus), once),
    banner: place(upsetBanner, once),
    upsets: place(upsetsCard, signalList),
  };
  let settings;
  polls.get(
    LIVE_MS,
    () => `${relayUrl(name, "live")}?after=${history.until}`,
    async (live) => {
      if (live.revision !== settings?.revision) {
        settings = await request(relayUrl(name, "settings"));
        for (const each of Object.values(places)) each.rebuild(settings, live);
        if (live.revision !== settings.revision) return;
      }
      history.add(
        live,
        settings.elements.filter((element) => element.protection),
      );
      for (const each of Object.values(places)) each.update(live);
    },
  );

  const health = healthList();
  polls.every(500, () => health.update(session.health.filter(({ relay }) => relay === name || !relay)));
  const events = eventTable(polls, { filter: () => ({ relay: name }), limit: 50 });
  const allEvents = h("a", { href: `#/${path("events", name)}` }, "Filter and export");
  const column = (...nodes) => h("div", { class: "column" }, nodes);
  return [
    session.lab.relays.length > 1 && relayPicker(name),
    places.banner.node,
    places.faceplate.node,
    h(
      "div",
      { class: "bench" },
      column(places.switches.node, places.stimulus.node, places.elements.node),
      column(places.charts.node, card("Events", allEvents, scroller("Latest events", events))),
      column(places.meters.node, places.logic.node, places.upsets.node),
    ),
    h(
      "div",
      { class: "pair" },
      places.signals.node,
      card("Health", null, scroller("Streams and clients", health.node)),
    ),
  ];
}
