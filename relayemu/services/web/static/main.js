// Chooses the view from the address, and keeps the header true.

import { session } from "./core/api.js";
import { h, setText } from "./core/dom.js";
import { Polls, secondsOverdue } from "./core/polls.js";
import { eventsView } from "./views/events.js";
import { healthView } from "./views/health.js";
import { labView } from "./views/lab.js";
import { relayView } from "./views/relay.js";
import { reportView } from "./views/report.js";
import { reportsView } from "./views/reports.js";

const VIEWS = {
  lab: { build: labView, page: "lab", title: "Lab" },
  relay: { build: relayView, page: "lab" },
  events: { build: eventsView, page: "events", title: "Events" },
  reports: { build: reportsView, page: "reports", title: "Reports" },
  report: { build: reportView, page: "reports" },
  health: { build: healthView, page: "health", title: "Health" },
};
const byId = (id) => document.getElementById(id);
const main = document.querySelector("main");
let polls = new Polls();

function route() {
  try {
    return location.hash.split("/").slice(1).map(decodeURIComponent);
  } catch {
    return [];
  }
}

function show() {
  if (!session.lab) return;
  const [name, ...rest] = route();
  const view = Object.hasOwn(VIEWS, name) ? VIEWS[name] : VIEWS.lab;
  polls.stop();
  polls = new Polls();
  main.replaceChildren(h("div", { class: "view" }, view.build(polls, ...rest)));
  document.title = `${view.title ?? rest[0]} · relayemu`;
  for (const link of document.querySelectorAll("nav [data-page]")) {
    link.ariaCurrent = link.dataset.page === view.page ? "page" : null;
  }
}

function showLab(lab) {
  const restarted = lab.run !== session.lab?.run;
  session.lab = lab;
  byId("read-only").hidden = lab.writes !== "off";
  if (restarted) show();
}

function showHealth(entries) {
  session.health = entries;
  const failing = entries.filter((entry) => !entry.ok);
  byId("problems").hidden = !failing.length;
  setText(byId("problems"), `${failing.length} failing`);
  const bus = failing.find((entry) => entry.kind === "bus");
  byId("stopped").hidden = !bus;
  setText(
    byId("stopped"),
    `The process bus is not healthy, so the values shown may be old. ${bus?.detail ?? ""}`,
  );
}

function showFreshness() {
  const age = secondsOverdue();
  document.body.classList.toggle("stale", age > 0);
  byId("stale").hidden = !age;
  setText(byId("connection"), age ? "Stale" : session.lab ? "Live" : "Connecting");
  if (age) {
    const since = new Date(Date.now() - age * 1000).toLocaleTimeString();
    if (!byId("stale").textContent) {
      setText(
        byId("stale"),
        `No answer from relayemu since ${since}. The values shown are old. Reconnecting…`,
      );
    }
  } else setText(byId("stale"), "");
}

function offerThemes() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = sessionStorage.getItem("theme");
  const dark = () => (chosen ? chosen === "dark" : system.matches);
  const apply = () => {
    if (chosen) document.documentElement.style.colorScheme = chosen;
    setText(byId("theme"), dark() ? "Light" : "Dark");
    byId("theme").ariaLabel = `${byId("theme").textContent} theme`;
  };
  byId("theme").addEventListener("click", () => {
    chosen = dark() ? "light" : "dark";
    sessionStorage.setItem("theme", chosen);
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

offerThemes();
addEventListener("hashchange", () => {
  show();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
});
const always = new Polls();
always.get(1000, () => "api/lab", showLab);
always.get(1000, () => "api/health", showHealth);
setInterval(showFreshness, 250);
