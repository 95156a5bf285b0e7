// Scales, ticks and paths that the charts share. Charts are drawn in CSS pixels, so text keeps its size.

import { svg } from "../core/dom.js";

export function linear(low, high, from, to) {
  const scale = (value) => from + ((value - low) / (high - low)) * (to - from);
  return Object.assign(scale, { low, high, from, to });
}

export function logarithmic(low, high, from, to) {
  const inner = linear(Math.log10(low), Math.log10(high), from, to);
  return Object.assign((value) => inner(Math.log10(value)), { low, high, from, to });
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The least of the steps, times a power of ten, that is not below the value. */
export function roundUp(value, steps = [1, 2, 5, 10]) {
  const power = 10 ** Math.floor(Math.log10(value));
  return steps.map((step) => step * power).find((step) => step >= value * (1 - 1e-9));
}

export function linearTicks({ low, high }, count) {
  const step = roundUp((high - low) / count);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, n) => (first + n) * step);
}

/** The given multiples of each power of ten within the scale. */
export function logTicks({ low, high }, steps) {
  const first = Math.floor(Math.log10(low));
  const powers = Array.from({ length: Math.ceil(Math.log10(high)) - first + 1 }, (_, n) => 10 ** (first + n));
  return powers
    .flatMap((power) => steps.map((step) => step * power))
    .filter((tick) => tick > low * 0.999 && tick < high * 1.001);
}

/** A path through [x, y] pairs, broken at each null. */
export const line = (points) =>
  points
    .map((point, n) =>
      point ? `${points[n - 1] ? "L" : "M"}${point[0].toFixed(1)} ${point[1].toFixed(1)}` : "",
    )
    .join("");

const crisp = (position) => Math.round(position) + 0.5;

export function grid(x, xTicks, y, yTicks, kind = "grid") {
  const upright = xTicks.map((tick) => `M${crisp(x(tick))} ${y.from}V${y.to}`);
  const level = yTicks.map((tick) => `M${x.from} ${crisp(y(tick))}H${x.to}`);
  return svg("path", { class: kind, d: [...upright, ...level].join("") });
}

export const label = (x, y, text, anchor = "middle", kind = "tick") =>
  svg("text", { class: kind, x, y, "text-anchor": anchor }, text);
