// The front of the relay: its name, status lamps, targets and breaker controls.

import { readOnly, writeSignal } from "../core/api.js";
import { breakable, h, setText } from "../core/dom.js";
import { breakerSymbol, lamp } from "./indicators.js";

const STATUS = [
  ["ENABLED", "good", "In service"],
  ["SRCOK", "good", "The source is sound"],
  ["TRIP", "bad", "The trip output is asserted"],
  ["LOP", "warn", "Loss of potential"],
  ["MATHERR", "warn", "An equation has no finite result"],
];
const SOURCES = {
  sv: "Sampled Values",
  raw: "Raw link",
  c37118: "C37.118",
  mqtt: "MQTT phasors",
  modbus: "Modbus phasors",
  file: "Playback",
};
const STANDSTILL_MS = 2000;
const SHORTEST_FLASH_MS = 1000; // a trip can come and go between two polls

const group = (label, ...children) =>
  h(
    "div",
    { class: "group", role: "group", "aria-label": label },
    h("h2", {}, label),
    h("div", { class: "row" }, children),
  );

export function faceplate(settings) {
  const command = (label, signal) =>
    h(
      "button",
      { disabled: readOnly(), "data-keep": signal, onclick: () => writeSignal(settings.name, signal, 1) },
      label,
    );
  const status = STATUS.map(([name, tone, meaning]) => [name, lamp(name, tone, meaning)]);
  const targets = settings.elements
    .filter((element) => element.protection)
    .map(({ name, monitor }) => [
      `${name}.TARGET`,
      lamp(name, monitor ? "warn" : "bad", `Target of ${name}`),
    ]);
  const breaker = breakerSymbol();
  const clock = h("span");
  const facts = [SOURCES[settings.source], `${settings.frequency} Hz`].filter(Boolean).join(" · ");
  const node = h(
    "section",
    { class: "faceplate", "aria-label": "Front of the relay" },
    h(
      "div",
      { class: "nameplate" },
      h("h1", {}, breakable(settings.name)),
      h("p", {}, settings.description),
      h("p", { class: "quiet" }, facts, " · ", clock),
    ),
    group(
      "Status",
      status.map(([, each]) => each.node),
    ),
    group(
      "Targets",
      targets.map(([, each]) => each.node),
      command("Reset targets", "TRGTR"),
    ),
    group("Breaker", breaker.node, command("Open", "CMD.OPEN"), command("Close", "CMD.CLOSE")),
  );
  let [last, trips] = [{}, null];
  return {
    node,
    update({ signals, t }) {
      const count = signals["TRIP.COUNT"];
      if (count !== trips?.count)
        trips = { count, litUntil: trips ? performance.now() + SHORTEST_FLASH_MS : 0 };
      const flash = performance.now() < trips.litUntil;
      for (const [name, each] of [...status, ...targets])
        each.update(signals[name] || (name === "TRIP" && flash));
      breaker.update(settings.breaker ? signals["52A"] : null);
      if (t !== last.t) last = { t, seen: performance.now() };
      const still = performance.now() - last.seen > STANDSTILL_MS;
      setText(clock, still ? `time stands still at ${t.toFixed(1)} s` : `relay time ${t.toFixed(1)} s`);
      clock.classList.toggle("alert", still);
    },
  };
}
