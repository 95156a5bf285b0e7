// The phasor diagram. Currents are bold with solid heads, voltages thin with open ones; each has its own scale.

import { h, onChange, setText, svg } from "../core/dom.js";
import { brief } from "../core/format.js";
import { label, roundUp } from "./axes.js";

const RADIUS = 100;
const KINDS = [
  { names: ["VA", "VB", "VC"], kind: "voltage", least: 1 },
  { names: ["IA", "IB", "IC"], kind: "current", least: 0.1 },
];

function arrow([name, kind, length, angle]) {
  const radians = (angle * Math.PI) / 180;
  const head = Math.min(10, length);
  return svg(
    "g",
    { class: `phasor ${kind} phase-${name[1]}`, "data-phasor": name },
    svg("path", { d: `M0 0H${length - head}m0 4l${head} -4l${-head} -4z`, transform: `rotate(${-angle})` }),
    label((length + 13) * Math.cos(radians), 4 - (length + 11) * Math.sin(radians), name, "middle", "name"),
  );
}

export function phasorDiagram() {
  const arrows = svg("g");
  const spokes = [0, 30, 60, 90, 120, 150].map((angle) =>
    svg("path", {
      class: angle % 90 ? "grid minor" : "grid",
      d: `M${-RADIUS} 0H${RADIUS}`,
      transform: `rotate(${angle})`,
    }),
  );
  const rings = [
    svg("circle", { class: "grid minor", r: RADIUS / 2 }),
    svg("circle", { class: "grid", r: RADIUS }),
  ];
  const chart = svg(
    "svg",
    { class: "chart phasors", viewBox: "-126 -120 252 240", role: "img", "aria-label": "Phasor diagram" },
    spokes,
    rings,
    arrows,
  );
  const caption = h("figcaption", { class: "legend" });
  const draw = onChange((shown) => arrows.replaceChildren(...shown.map(arrow)));
  return {
    node: h("figure", {}, chart, caption),
    update(read, currentRatio, voltageRatio) {
      const rims = KINDS.map(({ names, least }) =>
        roundUp(Math.max(least, ...names.map((name) => read(name) * 0.99))),
      );
      const shown = KINDS.flatMap(({ names, kind }, n) =>
        names.map((name) => [
          name,
          kind,
          Math.round((RADIUS * read(name)) / rims[n]),
          Math.round(read(`${name}.ANG`)),
        ]),
      );
      draw(shown.filter(([, , length]) => length >= 2));
      setText(caption, `Outer ring: ${brief(rims[1] * currentRatio)} A, ${brief(rims[0] * voltageRatio)} V`);
    },
  };
}
