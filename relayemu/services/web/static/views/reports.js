// The stored event reports, newest first.

import { path, session } from "../core/api.js";
import { empty, h, heading, onChange, table } from "../core/dom.js";
import { day, scaled, timeOfDay } from "../core/format.js";

const SHOWN = 100;

export const downloadUrl = (report) => `${path("api", "reports", report.relay, report.name)}.zip`;

function reportRow(report) {
  const link = h(
    "a",
    { href: `#/${path("report", report.relay, report.name)}` },
    h("span", { class: "day" }, day(report.time), " "),
    timeOfDay(report.time),
  );
  return h(
    "tr",
    { "data-report": `${report.relay}/${report.name}` },
    h("td", { class: "number" }, link),
    h("th", { scope: "row" }, report.relay),
    h("td", {}, report.cause),
    h("td", {}, report.phases),
    h("td", { class: "number" }, scaled(report.primary_current, "A")),
    h("td", { class: "number" }, report.location?.toFixed(2) ?? ""),
    h("td", {}, report.targets.join(" ")),
    h(
      "td",
      {},
      h(
        "a",
        {
          href: downloadUrl(report),
          download: true,
          "aria-label": `Download ${report.name} of ${report.relay}`,
        },
        "Download",
      ),
    ),
  );
}

export function reportsView(polls) {
  if (!session.lab.stored) {
    return [
      heading("Event reports"),
      h("div", { class: "card" }, empty("Event reports are kept only when relayemu runs with --state-dir.")),
    ];
  }
  const options = session.lab.relays.map((name) => h("option", {}, name));
  const relay = h("select", { "aria-label": "Relay" }, h("option", { value: "" }, "All relays"), options);
  const body = h("tbody");
  const none = empty("No reports yet. A trip makes one.");
  const draw = onChange((reports) => {
    // Rows that stay are left in place, and so is the keyboard's focus.
    const rows = reports.map(reportRow);
    const wanted = new Set(rows.map((row) => row.dataset.report));
    for (const row of [...body.children]) if (!wanted.has(row.dataset.report)) row.remove();
    rows.reverse().forEach((row, place) => {
      const there = body.children[place];
      if (there?.dataset.report !== row.dataset.report) body.insertBefore(row, there ?? null);
    });
    none.hidden = rows.length > 0;
  });
  polls.get(2000, () => `api/reports?${new URLSearchParams({ relay: relay.value, limit: SHOWN })}`, draw);
  const facts = ["Cause", "Phases", "Primary current", "Location", "Targets"];
  const columns = ["Trigger (UTC)", "Relay", ...facts, "Files"];
  return [heading("Event reports", relay), h("div", { class: "card reports" }, table(columns, body), none)];
}
