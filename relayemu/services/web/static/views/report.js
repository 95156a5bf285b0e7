// One event report, with a cursor and zoom.

import { waveformChart } from "../charts/waveforms.js";
import { clamp } from "../charts/axes.js";
import { notify, path, request } from "../core/api.js";
import { empty, h, heading, setText } from "../core/dom.js";
import { day, scaled, timeOfDay } from "../core/format.js";
import { downloadUrl } from "./reports.js";

const SHORTEST_VIEW = 0.02;

function summary(report) {
  const targets = report.targets.length ? `targets ${report.targets.join(", ")}` : "no targets";
  const facts = [
    `${day(report.time)} ${timeOfDay(report.time)} UTC`,
    report.phases,
    `${scaled(report.primary_current, "A")} primary`,
    "location" in report && `located at ${report.location.toFixed(2)}`,
    targets,
  ];
  return facts.filter(Boolean).join(" · ");
}

function viewer(polls, url, whole) {
  const last = whole.times.at(-1);
  const cursor = h("input", { type: "range", min: 0, max: whole.times.length - 1, "aria-label": "Cursor" });
  const time = h("output");
  let shown;
  const chart = waveformChart(whole, (t) => moveTo(t));
  const draw = () => {
    const offset = `${((shown.times[cursor.valueAsNumber] - whole.trigger) * 1000).toFixed(1)} ms`;
    setText(time, offset);
    cursor.ariaValueText = `${offset} from the trigger`;
    chart.update(shown, cursor.valueAsNumber);
  };
  const moveTo = (t) => {
    const next = shown.times.findIndex((each) => each >= t - 1e-7);
    cursor.max = shown.times.length - 1;
    cursor.value = next < 0 ? cursor.max : next;
    draw();
  };
  const zoom = async (factor) => {
    const at = shown.times[cursor.valueAsNumber];
    const length = clamp((shown.times.at(-1) - shown.times[0]) * factor, SHORTEST_VIEW, last);
    const from = clamp(at - length / 2, 0, last - length);
    shown = length >= last ? whole : await request(`${url}?from=${from}&to=${from + length}`);
    moveTo(at);
  };
  const button = (label, factor) => h("button", { onclick: () => zoom(factor).catch(notify) }, label);
  cursor.addEventListener("input", draw);
  shown = whole;
  moveTo(whole.trigger);
  polls.every(200, draw); // follows the width
  const download = h("a", { class: "button", href: downloadUrl(whole), download: true }, "Download COMTRADE");
  return [
    heading(`${whole.relay} · ${whole.cause}`, button("Zoom in", 0.5), button("Zoom out", 2), download),
    h("p", { class: "quiet" }, summary(whole)),
    h(
      "div",
      { class: "card" },
      h("div", { class: "cursor-control" }, h("h2", {}, "Cursor"), cursor, time),
      chart.node,
    ),
  ];
}

export function reportView(polls, relay = "", name = "") {
  const url = path("api", "reports", relay, name);
  const node = h("div", { class: "view" }, empty("Loading…"));
  request(url).then(
    (whole) => node.isConnected && node.replaceChildren(...viewer(polls, url, whole)),
    (error) => node.replaceChildren(empty(error.message)),
  );
  return node;
}
