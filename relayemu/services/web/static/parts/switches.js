// Switches for inputs and remote bits, and fields for remote analogs.

import { readOnly, writeSignal } from "../core/api.js";
import { card, h, setAttribute, setText } from "../core/dom.js";
import { brief } from "../core/format.js";

const PORT = /^(IN1\d\d|RB\d\d|RA\d\d)$/;

const caption = ({ name, description, writable }) =>
  h(
    "span",
    { class: "caption" },
    h("b", {}, name),
    " ",
    h("span", { class: "quiet" }, description || (writable ? "" : "has its own source")),
  );

function toggle(relay, signal) {
  const word = h("span", { class: "word", "aria-hidden": "true" });
  const node = h(
    "button",
    {
      class: "switch",
      role: "switch",
      "data-keep": signal.name,
      disabled: !signal.writable || readOnly(),
      onclick: () => writeSignal(relay, signal.name, node.ariaChecked === "true" ? 0 : 1),
    },
    h("span", { class: "slide", "aria-hidden": "true" }, word),
    caption(signal),
  );
  return {
    node,
    update({ signals }) {
      setAttribute(node, "aria-checked", String(signals[signal.name] === 1));
      setText(word, signals[signal.name] ? "ON" : "OFF");
    },
  };
}

function analog(relay, signal) {
  const disabled = !signal.writable || readOnly();
  const value = h("span", { class: "value" });
  const input = h("input", {
    type: "number",
    step: "any",
    required: true,
    disabled,
    "aria-label": `New value of ${signal.name}`,
  });
  const submit = (event) => {
    event.preventDefault();
    writeSignal(relay, signal.name, input.valueAsNumber);
  };
  const button = h("button", { class: "small", disabled, "aria-label": `Set ${signal.name}` }, "Set");
  return {
    node: h("form", { class: "analog", onsubmit: submit }, caption(signal), value, input, button),
    update: ({ signals }) => setText(value, brief(signals[signal.name])),
  };
}

export function switchesCard(settings) {
  const ports = settings.signals.filter((signal) => PORT.test(signal.name));
  const controls = (used) =>
    ports
      .filter((signal) => signal.used === used)
      .map((signal) => (signal.bit ? toggle : analog)(settings.name, signal));
  const [used, spare] = [controls(true), controls(false)];
  const grid = (list, kind) =>
    list.length > 0 &&
    h(
      "div",
      { class: kind },
      list.map((control) => control.node),
    );
  const more = h(
    "details",
    {},
    h("summary", {}, `${spare.length} that no setting uses`),
    grid(spare, "switches spare"),
  );
  return {
    node: card("Inputs and remote bits", null, grid(used, "switches"), more),
    update: (live) => [...used, ...spare].forEach((control) => control.update(live)),
  };
}
