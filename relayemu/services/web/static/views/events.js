// The sequence of events of the whole lab.

import { session } from "../core/api.js";
import { h, heading, searchBox } from "../core/dom.js";
import { eventTable } from "../parts/event-table.js";

const SHOWN = 500;

export function eventsView(polls, chosen = "") {
  const options = session.lab.relays.map((name) => h("option", { selected: name === chosen }, name));
  const relay = h(
    "select",
    { "aria-label": "Relay", onchange: () => link() },
    h("option", { value: "" }, "All relays"),
    options,
  );
  const search = searchBox("Filter by signal", () => link());
  const pause = h("input", { type: "checkbox" });
  const download = h("a", { class: "button", download: true }, "Export CSV");
  const filter = () => ({ relay: relay.value, match: search.value });
  const link = () => (download.href = `api/events.csv?${new URLSearchParams(filter())}`);
  link();
  const kept = session.lab.stored
    ? "The export has the whole stored log."
    : "Without --state-dir, only the recent events of this run are kept.";
  return [
    heading("Sequence of events", h("label", {}, pause, " Pause"), relay, search, download),
    h(
      "div",
      { class: "card" },
      eventTable(polls, { filter, limit: SHOWN, withRelay: true, paused: () => pause.checked }),
    ),
    h("p", { class: "quiet" }, `The newest ${SHOWN} that match are shown. ${kept}`),
  ];
}
