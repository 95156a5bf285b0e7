// The phasor diagram and the meters, in secondary or primary values.

import { phasorDiagram } from "../charts/phasors.js";
import { card, h, setText } from "../core/dom.js";
import { degrees, ifKnown, scaled } from "../core/format.js";

const PHASORS = ["IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN"];
const SEQUENCE = ["I1", "3I2", "3I0", "V1", "3V2", "3V0"];

export function metersCard(settings) {
  const { ratios } = settings;
  const [current, voltage] = [ratios[0], ratios[4]];
  const meters = [
    ...PHASORS.map((name, place) => ({ name, ratio: ratios[place], angle: true })),
    ...SEQUENCE.map((name) => ({ name, ratio: name.includes("I") ? current : voltage, angle: true })),
    { name: "P", ratio: current * voltage },
    { name: "Q", ratio: current * voltage },
    { name: "FREQ", ratio: 1 },
  ].map((meter) => ({
    ...meter,
    unit: settings.signals.find(({ name }) => name === meter.name).unit,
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
    node: card("Phasors and meters", side, diagram.node, table),
    update({ signals, quality }) {
      const primary = side.value === "Primary";
      diagram.update(signals, primary ? current : 1, primary ? voltage : 1);
      for (const { name, ratio, unit, angle, cells } of meters) {
        setText(cells[0], ifKnown(quality, name, scaled(signals[name] * (primary ? ratio : 1), unit)));
        const hasAngle = angle && signals[name] >= 0.005 && !(name in quality);
        setText(cells[1], hasAngle ? degrees(signals[`${name}.ANG`]) : "");
      }
    },
  };
}
