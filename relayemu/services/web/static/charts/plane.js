// An element's characteristic as outlines on a plane, with its points and the way that they came.

import { relayUrl, request } from "../core/api.js";
import { h, onChange, setAttribute, setText, svg } from "../core/dom.js";
import { NEVER, brief, figure } from "../core/format.js";
import { clamp, grid, label, line, linear, linearTicks, roundUp } from "./axes.js";

const MARGIN = { left: 46, right: 14, top: 22, bottom: 38 };
const REFETCH_MS = 200;
const TRAIL = 100; // polls; a fault is over in less time than it takes to look

const spread = (points, axis) =>
  [Math.min, Math.max].map((bound) => bound(...points.map((point) => point[axis])));

/** To scale, the view is of the outlines. Otherwise it starts at 0 and takes in the points. */
function ranges(plane, points, across, up) {
  const outlines = Object.values(plane.outlines);
  if (!plane.to_scale) {
    const corners = outlines[0]?.slice(0, -1) ?? []; // its last point is far out
    const shown = [[1e-3, 1e-3], ...corners, ...points];
    return [0, 1].map((axis) => [0, roundUp(1.2 * spread(shown, axis)[1])]);
  }
  const spans = [0, 1].map((axis) => spread([[0, 0], ...outlines.flat()], axis));
  const unit = 1.15 * Math.max(...spans.map(([low, high], axis) => (high - low) / [across, up][axis]));
  return spans.map(([low, high], axis) =>
    [-1, 1].map((side) => (low + high + side * unit * [across, up][axis]) / 2),
  );
}

function backdrop(plane, x, y) {
  const [width, height] = [x.to - x.from, y.from - y.to];
  const [xTicks, yTicks] = [linearTicks(x, Math.max(width / 60, 2)), linearTicks(y, 6)];
  // By the axes, so that a circle's name stands clear of the line through it.
  const far = ([across, up]) => Math.abs(across - x(0)) + Math.abs(up - y(0));
  const viewBox = `${x.from} ${y.to} ${width} ${height}`;
  const outlines = Object.entries(plane.outlines).flatMap(([name, outline]) => {
    const placed = outline.map(([across, up]) => [x(across), y(up)]);
    const seen = placed.filter(([across, up]) => across <= x.to && up >= y.to);
    const [across, up] = seen.sort((a, b) => far(b) - far(a))[0] ?? [];
    return [
      svg("path", { class: "trace", "data-outline": name, d: line(placed) }),
      seen.length > 0 && label(clamp(across, x.from + 36, x.to - 36), up - 5, name, "middle", "name"),
    ];
  });
  return [
    grid(x, xTicks, y, yTicks),
    ...xTicks.map((tick) => label(x(tick), y.from + 16, brief(tick))),
    ...yTicks.map((tick) => label(x.from - 7, y(tick) + 4, brief(tick), "end")),
    label((x.from + x.to) / 2, y.from + 34, plane.axes[0]),
    label(4, y.to - 11, plane.axes[1], "start"),
    svg("svg", { x: x.from, y: y.to, width, height, viewBox }, outlines), // clips
  ];
}

/** A point beyond the chart is shown grey at its edge. */
function dot([across, up], x, y, r) {
  const [cx, cy] = [clamp(x(across), x.from, x.to), clamp(y(up), y.to, y.from)];
  return svg("circle", { class: cx === x(across) && cy === y(up) ? "point" : "point idle", cx, cy, r });
}

export function planeChart(relay, element) {
  const [background, marker] = [svg("g"), svg("g", { class: "operating" })];
  const chart = svg("svg", { class: "chart curve plane", role: "img" }, background, marker);
  const caption = h("figcaption", { class: "legend" });
  let [plane, drawnFor, fetching, fetchedAt, trail, x, y] = [null, null, false, -Infinity, []];

  const follow = (live) => {
    const wanted = JSON.stringify(live.equations[element.name]);
    if (wanted === drawnFor || fetching || performance.now() - fetchedAt < REFETCH_MS) return;
    [fetching, fetchedAt] = [true, performance.now()];
    request(relayUrl(relay, "elements", element.name, "plane"))
      .then((next) => ([plane, drawnFor] = [next, wanted]))
      .catch(() => {}) // the next update asks again
      .finally(() => (fetching = false));
  };
  const drawPlane = onChange(() => {
    background.replaceChildren(...backdrop(plane, x, y));
    setAttribute(chart, "aria-label", `${plane.title} of ${element.name}`);
  });

  return {
    node: h("figure", {}, chart, caption),
    update(live) {
      follow(live);
      if (!plane || !chart.clientWidth) return;
      const now = plane.points
        .filter(([, across]) => !(across in live.quality) && live.signals[across] < NEVER)
        .map(([name, across, up]) => [live.signals[across], live.signals[up], name]);
      trail = [...trail, now].slice(-TRAIL);
      const [right, bottom] = [chart.clientWidth - MARGIN.right, chart.clientHeight - MARGIN.bottom];
      const view = ranges(plane, trail.flat(), right - MARGIN.left, bottom - MARGIN.top);
      [x, y] = [linear(...view[0], MARGIN.left, right), linear(...view[1], bottom, MARGIN.top)];
      drawPlane([drawnFor, view, right, bottom]);
      marker.replaceChildren(
        ...trail.flat().map((point) => dot(point, x, y, 3)),
        ...now.map((point) => dot(point, x, y, 6)),
      );
      const spelt = now.map(([across, up, name]) => `${name}: ${figure(across)}, ${figure(up)}`);
      setText(caption, spelt.join(" · "));
    },
  };
}
