// The induction disk: its moving contact turns with the travel, and meets the fixed one at 100 %.

import { setAttribute, setText, svg } from "../core/dom.js";
import { percent } from "../core/format.js";

const SWEEP = 270;
const START = -135;

const turned = (angle) => `rotate(${angle})`;

export function disk(name) {
  const arc = { d: "M-36.77 36.77A52 52 0 1 1 36.77 36.77", pathLength: 1 };
  const progress = svg("path", { class: "progress", ...arc });
  const rotor = svg(
    "g",
    { class: "rotor" },
    svg("circle", { r: 40 }),
    Array.from({ length: 35 }, (_, n) =>
      svg("path", { class: "notch", d: "M0-40v5", transform: turned(10 * n + 10) }),
    ),
    svg("path", { class: "contact", d: "M0-47l6 17h-12z" }),
  );
  const text = svg("text", { y: 5 });
  const node = svg(
    "svg",
    { class: "disk", viewBox: "-60 -60 120 112", role: "meter", "aria-label": `Travel of ${name}` },
    svg("path", { class: "track", ...arc }),
    progress,
    svg("path", { class: "stop", d: "M0-44v-15", transform: turned(START + SWEEP + 3) }),
    rotor,
    svg("circle", { class: "hub", r: 25 }),
    text,
  );
  return {
    node,
    update(travel) {
      rotor.style.rotate = `${START + SWEEP * travel}deg`;
      progress.style.strokeDashoffset = 1 - travel;
      setAttribute(node, "aria-valuenow", Math.floor(travel * 100));
      setAttribute(node, "data-full", travel >= 1);
      setText(text, percent(travel));
    },
  };
}
