// Failures, forced signals and a restart, on demand; and the banner that shows while any stands.

import { readOnly, relayUrl, send } from "../core/api.js";
import { card, h, onChange } from "../core/dom.js";

const MODES = ["silent", "delay", "busy", "frozen", "disconnect"];

const select = (label, options) =>
  h(
    "select",
    { "aria-label": label },
    options.map((text) => h("option", {}, text)),
  );

/** Each as its text, and the route that ends it. */
const standing = ({ failures, forced }) => [
  ...Object.entries(failures)
    .filter(([, failure]) => failure)
    .map(([name, { mode, time }]) => [`${name}: ${mode}${time ? ` of ${time} s` : ""}`, "failures", name]),
  ...Object.entries(forced).map(([name, shown]) => [
    `${name} forced to ${Object.values(shown).join(", ")}`,
    "forced",
    name,
  ]),
];

export function upsetBanner() {
  const node = h("p", { class: "upset-banner", role: "status", hidden: true });
  const draw = onChange((list) => {
    node.hidden = !list.length;
    node.textContent = `Clients do not see this relay as it is. ${list.map(([text]) => text).join("; ")}.`;
  });
  return { node, update: (live) => draw(standing(live)) };
}

export function upsetsCard(settings, first) {
  if (readOnly()) return { node: null, update() {} };
  const error = h("p", { class: "error", role: "alert", hidden: true });
  const act = async (method, route, body) => {
    try {
      await send(method, relayUrl(settings.name, ...route), body);
      error.hidden = true;
    } catch (refusal) {
      error.textContent = refusal.message;
      error.hidden = false;
    }
  };
  const form = (submit, ...fields) => {
    const onsubmit = (event) => {
      event.preventDefault();
      submit();
    };
    return h("form", { class: "row", onsubmit }, fields);
  };
  const number = (label, more) => h("input", { type: "number", step: "any", "aria-label": label, ...more });

  const [protocol, mode] = [select("Protocol", ["all", ...Object.keys(first.failures)]), select("Failure", MODES)];
  const time = number("Delay in seconds", { value: 0.5, min: 0, required: true });
  const late = h("label", { hidden: true }, time, " s");
  mode.addEventListener("change", () => (late.hidden = mode.value !== "delay"));
  const fail = () =>
    act("PUT", ["failures", protocol.value], { mode: mode.value, time: late.hidden ? null : time.value });

  const names = settings.signals.map(({ name }) => name);
  const signal = select("Signal to force", names);
  const value = number("Forced value", { placeholder: "as it is" });
  const quality = select("Forced quality", ["its quality", "good", "invalid"]);
  const force = () =>
    act("PUT", ["forced", signal.value], {
      value: value.value || null,
      quality: quality.selectedIndex ? quality.value : null,
    });

  const list = h("div", { class: "upsets" });
  const draw = onChange((all) =>
    list.replaceChildren(
      ...all.map(([text, ...route]) => {
        const verb = route[0] === "forced" ? "Release" : "Mend";
        const end = { class: "small", "aria-label": `${verb} ${route[1]}`, onclick: () => act("DELETE", route) };
        return h("div", { class: "row spread" }, h("b", {}, text), h("button", end, verb));
      }),
    ),
  );
  const restart = () => confirm(`Restart ${settings.name}?`) && act("POST", ["restart"]);
  return {
    node: card(
      "Failures on demand",
      h("button", { class: "small", onclick: restart }, "Restart"),
      h(
        "div",
        { class: "upsets" },
        form(fail, protocol, mode, late, h("button", {}, "Fail")),
        form(force, signal, value, quality, h("button", {}, "Force")),
        list,
        error,
      ),
    ),
    update: (live) => draw(standing(live)),
  };
}
