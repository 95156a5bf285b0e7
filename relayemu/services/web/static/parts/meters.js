// The phasor diagram and the meters of one terminal at a time, in secondary or primary values.

import { phasorDiagram } from "../charts/phasors.js";
import { card, h, setText } from "../core/dom.js";
import { degrees, ifKnown, scaled } from "../core/format.js";

const PHASORS = ["IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN"];
const SEQUENCE = ["I1", "3I2", "3I0", "V1", "3V2", "3V0"];

const SECONDARY = PHASORS.map(() => 1);

/** Primary over secondary of a meter, from those of the channels. */
function ratioOf({ name, unit }, ratios) {
  const [A, V] = [ratios[0], ratios[4]];
  return ratios[PHASORS.indexOf(name)] ?? { A, V, W: A * V, var: A * V }[unit] ?? 1;
}

export function metersCard(settings) {
  const meters = [...PHASORS, ...SEQUENCE, "P", "Q", "FREQ"].map((name) => ({
    name,
    unit: settings.signals.find((signal) => signal.name === name).unit,
    cells: [h("td"), h("td")],
  }));
  const rows = (list) =>
    h(
      "tbody",
      {},
      list.map(({ name, cells }) => h("tr", { "data-meter": name }, h("th", { scope: "row" }, name), cells)),
    );
  const side = h(
    "select",
    { "aria-label": "Side of the instrument transformers" },
    h("option", {}, "Secondary"),
    h("option", {}, "Primary"),
  );
  const further = Object.keys(settings.terminals);
  const terminal = h(
    "select",
    { "aria-label": "Terminal" },
    h("option", { value: "" }, "main"),
    further.map((name) => h("option", {}, name)),
  );
  const choices = further.length ? h("div", { class: "row" }, terminal, side) : side;
  const diagram = phasorDiagram();
  const table = h(
    "table",
    { class: "meters" },
    rows(meters.slice(0, 4)),
    rows(meters.slice(4, 8)),
    rows(meters.slice(8, 14)),
    rows(meters.slice(14)),
  );
  return {
    node: card("Phasors and meters", choices, diagram.node, table),
    update({ signals, quality }) {
      const prefix = terminal.value && `${terminal.value}.`;
      const own = terminal.value ? settings.terminals[terminal.value] : settings.ratios;
      const ratios = side.value === "Primary" ? own : SECONDARY;
      diagram.update((name) => signals[prefix + name], ratios[0], ratios[4]);
      for (const meter of meters) {
        const [name, { unit, cells }] = [prefix + meter.name, meter];
        setText(cells[0], ifKnown(quality, name, scaled(signals[name] * ratioOf(meter, ratios), unit)));
        const hasAngle = `${name}.ANG` in signals && signals[name] >= 0.005 && !(name in quality);
        setText(cells[1], hasAngle ? degrees(signals[`${name}.ANG`]) : "");
      }
    },
  };
}
