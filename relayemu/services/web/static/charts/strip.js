// The strip chart: operating quantity and pickup above, travel below, against relay time.

import { h, svg } from "../core/dom.js";
import { NEVER, brief } from "../core/format.js";
import { grid, label, line, linear, linearTicks, roundUp } from "./axes.js";

export const SPANS = [5, 15, 60];
const MAX_SAMPLES = 4000;
const MARGIN = { left: 46, right: 14, top: 8, bottom: 22, between: 18 };

/** Each element's recent samples, as [t, OQ, PU, travel]. It outlives changes of settings. */
export class History {
  #samples = new Map();
  until = -1;

  add({ trace, t, signals }, elements) {
    for (const { name } of elements) {
      const traced = trace.elements[name]?.map((values, n) => [trace.t[n], ...values]);
      const polled =
        t > this.until ? [[t, ...["OQ", "PU", "TRAVEL"].map((key) => signals[`${name}.${key}`])]] : [];
      this.#samples.set(name, [...this.of(name), ...(traced ?? polled)].slice(-MAX_SAMPLES));
    }
    this.until = trace.t.at(-1) ?? this.until;
  }

  of(name) {
    return this.#samples.get(name) ?? [];
  }
}

const isBounded = (value) => value !== NEVER; // an impedance without current is not

/** Splits where the page was not watching, so that no line is drawn across what nobody saw. */
function runs(samples) {
  const found = [];
  samples.forEach((sample, n) =>
    n && sample[0] - samples[n - 1][0] < 1.5 ? found.at(-1).push(sample) : found.push([sample]),
  );
  return found;
}

export function stripChart(element, history, span) {
  const chart = svg("svg", {
    class: "chart strip",
    role: "img",
    "aria-label": `Operating quantity and travel of ${element.name}`,
  });
  const legend = h(
    "figcaption",
    { class: "legend" },
    h("span", { class: "key-present" }, element.unit ? `OQ (${element.unit})` : "OQ"),
    h("span", { class: "key-pickup" }, "PU"),
    h("span", { class: "key-travel" }, "Travel"),
  );
  return {
    node: h("figure", {}, chart, legend),
    update() {
      const [width, height, end] = [chart.clientWidth, chart.clientHeight, history.until];
      if (!width) return;
      const samples = history.of(element.name).filter(([t]) => t >= end - span());
      const levels = samples.flatMap(([, quantity, pickup]) => [quantity, pickup]).filter(isBounded);
      const [least, most] = [Math.min(...levels, 0), Math.max(...levels, 1e-3)];
      const middle = Math.round((height - MARGIN.bottom) * 0.52);
      const x = linear(-span(), 0, MARGIN.left, width - MARGIN.right);
      const upper = linear(least < 0 ? -roundUp(-least) : 0, roundUp(most * 1.05), middle, MARGIN.top);
      const lower = linear(0, 1, height - MARGIN.bottom, middle + MARGIN.between);
      const times = linearTicks(x, 6);
      const parts = runs(samples);
      const placed = (run, y, column) =>
        run.map((sample) => isBounded(sample[column]) && [x(sample[0] - end), y(sample[column])]);
      const trace = (kind, y, column) =>
        svg("path", { class: kind, d: parts.map((run) => line(placed(run, y, column))).join("") });
      const area = parts
        .map((run) => `${line(placed(run, lower, 3))}V${lower.from}H${x(run[0][0] - end)}Z`)
        .join("");
      chart.replaceChildren(
        grid(x, times, upper, linearTicks(upper, 3)),
        grid(x, times, lower, [0, 0.5, 1]),
        ...times.map((tick) => label(x(tick), height - 5, tick ? `${brief(tick)} s` : "now")),
        ...linearTicks(upper, 3).map((tick) => label(x.from - 7, upper(tick) + 4, brief(tick), "end")),
        ...[0, 1].map((tick) => label(x.from - 7, lower(tick) + 4, `${tick * 100}%`, "end")),
        trace("pickup", upper, 2),
        trace("trace quantity", upper, 1),
        svg("path", { class: "area", d: area }),
        trace("trace travel", lower, 3),
      );
    },
  };
}
