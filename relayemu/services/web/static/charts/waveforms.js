// An event report: currents, voltages and travel above the bits that changed, on one time axis.

import { h, setAttribute, setText, svg } from "../core/dom.js";
import { brief, figure } from "../core/format.js";
import { clamp, grid, label, line, linear, linearTicks, roundUp } from "./axes.js";

const MARGIN = { left: 92, right: 12 };
const [BIT_HEIGHT, KEY_HEIGHT] = [19, 18];
const MAX_TRAVELS = 4;
const STYLES = ["disk-travel", "phase-B", "phase-C", "phase-N"];

function panes(report) {
  const live = (names) => names.filter((name) => report.analogs[name]?.values.some((value) => value !== 0));
  const phases = (stem) =>
    live([..."ABCN"].map((phase) => stem + phase)).map((name) => ({ name, style: `phase-${name.at(-1)}` }));
  const prefixes = Object.keys(report.analogs).flatMap((name) => /^(\w+\.)?(?=IA$)/.exec(name)?.[0] ?? []);
  const peak = (name) => Math.max(...report.analogs[name].values);
  const travels = live(Object.keys(report.analogs).filter((name) => name.endsWith(".TRAVEL"))).sort(
    (a, b) => peak(b) - peak(a),
  );
  const kind = report.phasors ? "RMS" : "";
  return [
    ...prefixes.flatMap((prefix) => [
      { title: `A ${kind}`, height: 150, signed: !report.phasors, channels: phases(`${prefix}I`) },
      { title: `V ${kind}`, height: 120, signed: !report.phasors, channels: phases(`${prefix}V`) },
    ]),
    {
      title: "Travel",
      height: 60,
      channels: travels.slice(0, MAX_TRAVELS).map((name, n) => ({ name, style: STYLES[n] })),
    },
  ].filter((pane) => pane.channels.length);
}

/** Draws one pane from `top` down. Returns its nodes, the labels that show the cursor's values, and its bottom. */
function drawPane(pane, report, x, ticks, top) {
  const keyWidth = Math.max(...pane.channels.map(({ name }) => 8 * name.length + 92));
  const perLine = Math.max(1, Math.floor((x.to - x.from) / keyWidth));
  const plotTop = top + KEY_HEIGHT * Math.ceil(pane.channels.length / perLine) + 8;
  const peaks = pane.channels.map(({ name }) => Math.max(...report.analogs[name].values.map(Math.abs)));
  const size = roundUp(Math.max(1e-3, ...peaks), [1, 1.5, 2, 3, 4, 5, 6, 8, 10]);
  const y = linear(pane.signed ? -size : 0, size, plotTop + pane.height, plotTop);
  const levels = [y.low, (y.low + y.high) / 2, y.high];
  const nodes = [
    grid(x, ticks, y, levels),
    label(0, top + 13, pane.title, "start"),
    levels.map((level) => label(x.from - 7, y(level) + 4, brief(level), "end")),
  ];
  const readouts = pane.channels.map(({ name, style }, n) => {
    const [left, baseline] = [
      x.from + keyWidth * (n % perLine),
      top + 13 + KEY_HEIGHT * Math.floor(n / perLine),
    ];
    const text = label(left + 24, baseline, name, "start", "channel");
    const d = line(report.analogs[name].values.map((value, at) => [x(report.times[at]), y(value)]));
    const key = svg("path", { class: "channel-key", d: `M${left} ${baseline - 4}h18` });
    nodes.push(
      svg("g", { class: style, "data-channel": name }, key, text, svg("path", { class: "wave", d })),
    );
    return { name, text };
  });
  return { nodes, readouts, bottom: y.from + 12 };
}

function drawBit(name, { initial, changes }, x, middle) {
  const edges = [x.low, ...changes, Infinity].map((t) => x(clamp(t, x.low, x.high)));
  const spans = edges
    .slice(1)
    .map((end, n) =>
      (initial + n) % 2 && end > edges[n] ? `M${edges[n]} ${middle}H${Math.max(end, edges[n] + 1)}` : "",
    );
  return svg(
    "g",
    { "data-bit": name },
    svg("title", {}, name),
    label(x.from - 7, middle + 4, name.length > 11 ? `…${name.slice(-10)}` : name, "end"),
    svg("path", { class: "bit-low", d: `M${x.from} ${middle}H${x.to}` }),
    svg("path", { class: name === "TRIP" ? "bit-high trip" : "bit-high", d: spans.join("") }),
  );
}

/** An object puts keys such as 21 first; such an element belongs before its own 21T. */
function inRecordedOrder(bits) {
  const names = Object.keys(bits);
  const place = (name) => (/^\d+$/.test(name) ? names.indexOf(`${name}T`) - 0.5 : names.indexOf(name));
  return Object.entries(bits).sort(([a], [b]) => place(a) - place(b));
}

/** `pointAt` gets the time under the pointer. */
export function waveformChart(whole, pointAt) {
  const chart = svg("svg", {
    class: "chart waveforms",
    role: "img",
    "aria-label": "Waveforms above their bits",
  });
  const cursor = svg("path", { class: "cursor" });
  const layout = panes(whole);
  const bits = inRecordedOrder(whole.bits);
  const changing = bits.filter(([, bit]) => bit.changes.length);
  const steady = bits.filter(([, bit]) => bit.initial && !bit.changes.length).map(([name]) => name);
  let [x, drawn, width, bottom, readouts] = [];

  function draw(report) {
    x = linear(report.times[0], report.times.at(-1), MARGIN.left, width - MARGIN.right);
    const offsets = linearTicks(
      { low: x.low - whole.trigger, high: x.high - whole.trigger },
      Math.max(3, width / 110),
    );
    const ticks = offsets.map((offset) => offset + whole.trigger);
    const nodes = [];
    [bottom, readouts] = [0, []];
    for (const pane of layout) {
      const made = drawPane(pane, report, x, ticks, bottom);
      nodes.push(made.nodes);
      readouts.push(...made.readouts);
      bottom = made.bottom;
    }
    const top = bottom;
    bottom += BIT_HEIGHT * changing.length;
    nodes.push(
      grid(x, ticks, { from: bottom, to: top }, []),
      changing.map(([name, bit], n) => drawBit(name, bit, x, top + BIT_HEIGHT * (n + 0.5))),
      offsets.map((offset, n) =>
        label(
          Math.min(x(ticks[n]), width - 22),
          bottom + 16,
          offset ? `${brief(offset * 1000)} ms` : "trigger",
        ),
      ),
    );
    if (x.low <= whole.trigger && whole.trigger <= x.high)
      nodes.push(svg("path", { class: "trigger", d: `M${x(whole.trigger)} 24V${bottom}` }));
    chart.replaceChildren(...nodes.flat(Infinity), cursor);
    chart.style.height = `${bottom + 22}px`;
  }

  const follow = (event) => {
    if (event.buttons && x)
      pointAt(linear(x.from, x.to, x.low, x.high)(event.clientX - chart.getBoundingClientRect().left));
  };
  chart.addEventListener("pointerdown", follow);
  chart.addEventListener("pointermove", follow);
  const note = ["Secondary values.", steady.length > 0 && `On throughout: ${steady.join(", ")}.`]
    .filter(Boolean)
    .join(" ");
  return {
    node: h("figure", {}, chart, h("figcaption", { class: "legend" }, note)),
    update(report, at) {
      if (!chart.clientWidth) return;
      if (report !== drawn || chart.clientWidth !== width) {
        [drawn, width] = [report, chart.clientWidth];
        draw(report);
      }
      setAttribute(cursor, "d", `M${x(report.times[at])} 24V${bottom}`);
      for (const { name, text } of readouts)
        setText(text, `${name} ${figure(report.analogs[name].values[at])}`);
    },
  };
}
