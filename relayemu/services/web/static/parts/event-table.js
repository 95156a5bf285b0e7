// The sequence of events, newest first.

import { path } from "../core/api.js";
import { breakable, empty, h, table } from "../core/dom.js";
import { day, timeOfDay } from "../core/format.js";

function eventRow(event, withRelay) {
  return h(
    "tr",
    { "data-event": event.name, "data-on": event.value === 1 },
    h("td", { class: "number" }, h("span", { class: "day" }, day(event.time), " "), timeOfDay(event.time)),
    withRelay && h("td", {}, h("a", { href: `#/${path("relay", event.relay)}` }, breakable(event.relay))),
    h("th", { scope: "row" }, breakable(event.name)),
    h("td", { class: "change" }, event.value ? "▲ on" : "▽ off"),
    h("td", { class: "number" }, `${event.t.toFixed(4)} s`),
  );
}

/** Follows the events that pass `filter()`, an object with `relay` and `match`. Keeps the newest `limit`. */
export function eventTable(polls, { filter, limit, withRelay, paused = () => false }) {
  const body = h("tbody");
  const none = empty("No events.");
  const columns = ["Time (UTC)", withRelay && "Relay", "Signal", "Change", "Relay time"].filter(Boolean);
  let [asked, shown, after] = [null, null, 0];
  const url = () => {
    asked = String(new URLSearchParams(filter()));
    return `api/events?${asked}&limit=${limit}&after=${asked === shown ? after : 0}`;
  };
  polls.get(400, url, ({ events, last }) => {
    if (asked !== shown) body.replaceChildren();
    else if (paused()) return;
    [shown, after] = [asked, last];
    body.prepend(...events.reverse().map((event) => eventRow(event, withRelay)));
    while (body.children.length > limit) body.lastChild.remove();
    none.hidden = body.children.length > 0;
  });
  return h("div", { class: "events" }, table(columns, body), none);
}
