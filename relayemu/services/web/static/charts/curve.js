// The time-current curve on log-log axes. Every time on it comes from the daemon's engine.

import { relayUrl, request } from "../core/api.js";
import { h, onChange, setAttribute, setText, svg } from "../core/dom.js";
import { NEVER, brief, figure, withUnit } from "../core/format.js";
import { clamp, grid, label, line, logTicks, logarithmic } from "./axes.js";

const MARGIN = { left: 46, right: 14, top: 22, bottom: 38 };
const REFETCH_MS = 200;
const REMEMBERED_CHANGE = 0.02; // a smaller step is drift, and leaves the earlier curve as it is

const decadeBelow = (value) => 10 ** Math.floor(Math.log10(value) + 1e-9);
const decadeAbove = (value) => 10 ** Math.ceil(Math.log10(value) - 1e-9);
const spelt = (settings) =>
  Object.entries(settings)
    .map(([key, value]) => `${key} ${brief(value)}`)
    .join(", ");
const differs = (a, b) =>
  Object.keys(a).some((key) => Math.abs(a[key] - b[key]) > REMEMBERED_CHANGE * Math.abs(a[key]));

/** The time at a quantity, between the two nearest points; null off the curve. */
function timeAt(points, quantity) {
  const next = points.findIndex(([at]) => at >= quantity);
  if (next < 1) return null;
  const [[q0, t0], [q1, t1]] = points.slice(next - 1, next + 1);
  if (t0 === null || t1 === null) return null;
  return t0 > 0 ? t0 * (t1 / t0) ** (Math.log(quantity / q0) / Math.log(q1 / q0)) : 0;
}

/** The whole time at the operating point: the relay's own figure while it is timing, else from the curve. */
function operateTime(curve, name, signals) {
  const [left, travel] = [signals[`${name}.TTT`], signals[`${name}.TRAVEL`]];
  if ("delay" in curve.settings) return curve.settings.delay;
  return travel < 1 && left < NEVER ? left / (1 - travel) : timeAt(curve.points, signals[`${name}.OQ`]);
}

/** A definite time needs no curve from the daemon: it is the element's delay, on one side of its pickup. */
function definiteTime(element, signals) {
  const [pickup, delay] = [signals[`${element.name}.PU`], signals[`${element.name}.TD`]];
  const under = element.fixed.mode === "under";
  const span = under ? [pickup / 100, pickup] : [pickup, pickup * 100];
  const points = pickup > 1e-30 && pickup < 1e30 ? span.map((quantity) => [quantity, delay]) : [];
  return { curve: "definite time", settings: { PU: pickup, delay }, points };
}

function scales(curve, width, height) {
  const start = curve.points[0]?.[0] ?? 1;
  const low = decadeBelow(clamp(curve.settings.PU, start / 100, start) / 1.2);
  const high = decadeAbove(start * 20);
  const times = curve.points
    .filter(([quantity, time]) => time > 0 && quantity > start * 1.5 && quantity <= high)
    .map(([, time]) => time);
  const shortest = clamp(decadeBelow(Math.min(...times, 0.01)), 1e-3, 1);
  const longest = clamp(decadeAbove(Math.max(...times, 100)), 100, 1e6);
  return [
    logarithmic(low, high, MARGIN.left, width - MARGIN.right),
    logarithmic(shortest, longest, height - MARGIN.bottom, MARGIN.top),
  ];
}

function frame(x, y, title) {
  const every = [2, 3, 4, 5, 6, 7, 8, 9];
  const roomy = (x.to - x.from) / Math.log10(x.high / x.low) > 130;
  return [
    grid(x, logTicks(x, every), y, logTicks(y, every), "grid minor"),
    grid(x, logTicks(x, [1]), y, logTicks(y, [1])),
    logTicks(x, roomy ? [1, 2, 5] : [1]).map((tick) => label(x(tick), y.from + 16, brief(tick))),
    logTicks(y, [1]).map((tick) => label(x.from - 7, y(tick) + 4, brief(tick), "end")),
    label((x.from + x.to) / 2, y.from + 34, title),
    label(x.from - 7, y.to - 11, "s", "end"),
  ];
}

function curvePath(curve, x, y, kind) {
  const d = line(
    curve.points.map(([quantity, time]) => time !== null && [x(quantity), y(Math.max(time, y.low * 1.03))]),
  );
  return svg("path", { class: kind, d });
}

function plot(curve, earlier, x, y) {
  const [width, height] = [x.to - x.from, y.from - y.to];
  const pickup = curve.points.length ? curve.settings.PU : 0;
  return svg(
    "svg",
    { x: x.from, y: y.to, width, height, viewBox: `${x.from} ${y.to} ${width} ${height}` }, // clips
    pickup > 0 && svg("path", { class: "pickup", d: `M${x(pickup)} ${y.from}V${y.to}` }),
    pickup > 0 && label(x(pickup) - 5, y.from - 7, "PU", "end"),
    earlier && curvePath(earlier, x, y, "earlier"),
    curvePath(curve, x, y, "trace present"),
  );
}

function operatingPoint(x, y, { quantity, time, unit }) {
  const across = x(clamp(quantity, x.low, x.high));
  if (time === null) return [svg("path", { class: "point idle", d: `M${across} ${y.from - 10}l6 10h-12z` })];
  const up = y(clamp(time, y.low, y.high));
  const onTheRight = across < x.to - 150;
  const text = `${withUnit(figure(quantity), unit)}, ${figure(time)} s`;
  return [
    svg("path", { class: "crosshair", d: `M${x.from} ${up}H${across}V${y.from}` }),
    svg("circle", { class: "point", cx: across, cy: up, r: 6 }),
    label(
      across + (onTheRight ? 10 : -10),
      Math.max(up - 11, y.to + 12),
      text,
      onTheRight ? "start" : "end",
      "callout",
    ),
  ];
}

/** `known` has the last curve of each element, so that the one from before an edit can be shown. */
export function curveChart(relay, element, known) {
  const [background, marker] = [svg("g"), svg("g", { class: "operating" })];
  const chart = svg("svg", { class: "chart curve", role: "img" }, background, marker);
  const [now, before] = [
    h("span", { class: "key-present" }),
    h("span", { class: "key-earlier", hidden: true }),
  ];
  let [curve, earlier, x, y] = [];
  let [drawnFor, fetching, fetchedAt] = [null, false, -Infinity];

  const accept = (next) => {
    const last = known.get(element.name);
    if (last?.points.length && differs(last.settings, next.settings)) earlier = last;
    known.set(element.name, (curve = next));
  };
  const follow = (live) => {
    const wanted = Object.entries(live.equations[element.name])
      .filter(([key]) => /(PU|TD)$/.test(key))
      .join();
    if (wanted === drawnFor || fetching || performance.now() - fetchedAt < REFETCH_MS) return;
    [fetching, fetchedAt] = [true, performance.now()];
    request(relayUrl(relay, "elements", element.name, "curve"))
      .then((next) => {
        accept(next);
        drawnFor = Object.entries(next.settings).join();
      })
      .catch(() => {}) // the next update asks again
      .finally(() => (fetching = false));
  };
  const drawCurve = onChange(([, width, height]) => {
    [x, y] = scales(curve, width, height);
    const title = element.unit
      ? `${element.equations.OQ.text} (${element.unit} secondary)`
      : "Operating quantity";
    background.replaceChildren(...frame(x, y, title).flat(), plot(curve, earlier, x, y));
    setText(now, `${curve.curve}: ${spelt(curve.settings)}`);
    setText(before, earlier ? `before: ${spelt(earlier.settings)}` : "");
    before.hidden = !earlier;
    setAttribute(chart, "aria-label", `Time-current curve of ${element.name}, ${now.textContent}`);
  });
  const drawPoint = onChange(([point]) =>
    marker.replaceChildren(...(point ? operatingPoint(x, y, point) : [])),
  );

  return {
    node: h("figure", {}, chart, h("figcaption", { class: "legend" }, now, before)),
    update(live) {
      if (element.chart === "curve") follow(live);
      else accept(definiteTime(element, live.signals));
      if (!curve || !chart.clientWidth) return;
      const size = [curve.settings, chart.clientWidth, chart.clientHeight];
      drawCurve(size);
      const quantity = live.signals[`${element.name}.OQ`];
      const time = live.signals[element.name] ? operateTime(curve, element.name, live.signals) : null;
      drawPoint([quantity > 0 && { quantity, time, unit: element.unit }, size]);
    },
  };
}
