// A relay's elements: each drawn as its type's description says.

import { breakable, card, empty, h, setAttribute, setText } from "../core/dom.js";
import { NEVER, brief, figure, ifKnown } from "../core/format.js";
import { disk } from "./disk.js";
import { equationRow } from "./equation.js";
import { badge, travelBar } from "./indicators.js";

function stateOf(element, { signals, quality }) {
  const of = (ending) => signals[element.name + ending];
  if (element.name in quality) return [element.protection ? "Blocked" : "Unknown", "warn"];
  const own = element.states.find(([ending]) => ending === null || of(ending));
  if (own) return [own[1].replace(/\{(.*?)\}/g, (_, ending) => brief(of(ending))), own[2]];
  if (of("T")) return ["Timed out", element.protection ? "bad" : "warn"];
  if (of("")) return [of(".TTT") < NEVER ? "Timing" : "Picked up", "warn"];
  if (element.protection && !signals.ENABLED) return ["Blocked", "warn"];
  return [of("R") ? "Reset" : "Resetting", "quiet"];
}

function readout(label) {
  const value = h("dd");
  return { node: h("div", {}, h("dt", {}, label), value), update: (text) => setText(value, text) };
}

/** A fault's location is 0 until there has been one. */
function readingOf(signal, signals) {
  const isUnset = signal.endsWith(".LOC") && !signals[signal] && !signals[signal.replace(/LOC$/, "LOCATED")];
  return isUnset ? "—" : figure(signals[signal]);
}

const changeNote = ([key, filed]) =>
  h("p", { class: "changed" }, `✎ ${key} was changed live; the file has ${filed ?? "none"}`);

function elementBlock(relay, element, changed = {}) {
  const { name } = element;
  const turning = element.gauge === "disk";
  const gauge = turning ? disk(name) : travelBar();
  const state = badge();
  const left = readout(element.protection ? "Time to trip" : "Time left");
  const multiple = readout("Multiple");
  const own = element.readouts.map(([label, ending]) => [name + ending, readout(label)]);
  const timing = element.timed ? [left, ...(element.chart ? [multiple] : [])] : [];
  const readouts = [...timing, ...own.map(([, each]) => each)];
  const facts = [
    element.type,
    element.monitor && "monitor only",
    ...Object.entries(element.fixed).map(([key, value]) =>
      key === "curve" ? value : `${key}\u00a0${value}`,
    ),
  ];
  const rows = Object.entries(element.equations)
    .filter(([key, equation]) => !key.endsWith("TC") || equation.text !== "1" || equation.editable)
    .map(([key, equation]) => equationRow(relay, name, key, equation));
  const node = h(
    "article",
    { class: turning ? "element turning" : "element", "data-element": name, "aria-label": `Element ${name}` },
    turning && gauge.node,
    h(
      "div",
      { class: "summary" },
      h("div", { class: "row spread" }, h("h3", {}, breakable(name)), state.node),
      h("p", { class: "quiet" }, [element.description, ...facts].filter(Boolean).join(" · ")),
      readouts.length > 0 &&
        h(
          "dl",
          { class: "readouts" },
          readouts.map((each) => each.node),
        ),
      element.gauge === "bar" && gauge.node,
    ),
    h(
      "div",
      { class: "equations" },
      rows.map((row) => row.node),
      Object.entries(changed).map(changeNote),
    ),
  );
  return {
    node,
    update(live) {
      const { signals } = live;
      const [text, tone] = stateOf(element, live);
      state.update(text, tone);
      setAttribute(node, "data-tone", tone);
      gauge.update(signals[`${name}.TRAVEL`]);
      left.update(signals[`${name}.TTT`] < NEVER ? `${figure(signals[`${name}.TTT`])} s` : "—");
      multiple.update(ifKnown(live.quality, name, `${figure(signals[`${name}.M`])} ×`));
      for (const [signal, each] of own) each.update(ifKnown(live.quality, signal, readingOf(signal, signals)));
      for (const row of rows) row.update(live);
    },
  };
}

export function elementsCard(settings) {
  const blocks = settings.elements.map((element) =>
    elementBlock(settings.name, element, settings.changed[element.name]),
  );
  const group = settings.group && h("span", { class: "tag" }, `Group ${settings.group}`);
  return {
    node: card(
      "Elements",
      group,
      blocks.length ? blocks.map((block) => block.node) : empty("This relay has no elements."),
    ),
    update: (live) => blocks.forEach((block) => block.update(live)),
  };
}

export function logicCard(settings) {
  const rows = Object.entries(settings.equations).flatMap(([key, text]) =>
    (key === "logic" ? text.split("\n").filter((line) => line.trim()) : [text]).map((line) => {
      const signal = (key === "logic" ? /^\s*([\w.]+)\s*:=/.exec(line)?.[1] : key)?.toUpperCase();
      const value = h("span", { class: "value" });
      const name = key !== "logic" && h("span", { class: "key" }, key);
      return {
        signal,
        value,
        node: h("div", { class: name ? "equation" : "equation line" }, name, h("code", {}, line), value),
      };
    }),
  );
  return {
    node:
      rows.length > 0 &&
      card(
        "Logic",
        null,
        h(
          "div",
          { class: "equations" },
          rows.map((row) => row.node),
        ),
      ),
    update({ signals, quality }) {
      for (const { signal, value } of rows) {
        setText(value, signal in signals ? ifKnown(quality, signal, brief(signals[signal])) : "");
      }
    },
  };
}
