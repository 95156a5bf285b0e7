// Sets the phasors of a relay on the built-in test set or on held phasors, or applies them as a fault.

import { readOnly, relayUrl, send } from "../core/api.js";
import { card, h, setText } from "../core/dom.js";

const CHANNELS = ["IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN"];
const balanced = (kind, size, angle) => ({
  [`${kind}A`]: [size, angle],
  [`${kind}B`]: [size, ((angle - 120 - 180) % 360) + 180],
  [`${kind}C`]: [size, angle + 120],
});
const LOAD = { ...balanced("I", 1, -20), ...balanced("V", 66.4, 0) };
const PRESETS = {
  "A to ground": { ...LOAD, IA: [15, -75], IN: [14.5, -78], VA: [30, 0] },
  "B to C": { ...LOAD, IB: [13, -165], IC: [13, 15], VB: [42, -142], VC: [42, 142] },
  "Three-phase": { ...balanced("I", 15, -75), ...balanced("V", 30, 0) },
  Overload: { ...LOAD, ...balanced("I", 5, -20) },
  Load: LOAD,
};
const STATES = { script: "Playing its script", manual: "Under your control", held: "Held phasors" };

const numberField = (label, min, max, value) =>
  h("input", { type: "number", step: "any", required: true, min, max, value, "aria-label": label });

export function stimulusCard(settings, state) {
  if (!state || readOnly()) return { node: null, update() {} };
  const fields = CHANNELS.map((name) => ({
    name,
    size: numberField(`${name} magnitude`, 0, 1e5),
    angle: numberField(`${name} angle`, -720, 720),
  }));
  const fill = (preset) =>
    fields.forEach(({ name, size, angle }) => ([size.value, angle.value] = preset[name] ?? [0, 0]));
  const phasors = () =>
    Object.fromEntries(
      fields.map(({ name, size, angle }) => [name, [size.valueAsNumber, angle.valueAsNumber]]),
    );
  const seconds = numberField("Length of the fault in seconds", 0.01, 600, 2);
  const error = h("p", { class: "error", role: "alert", hidden: true });
  const act = async (method, route, body) => {
    try {
      await send(method, relayUrl(settings.name, route), body);
      error.hidden = true;
    } catch (refusal) {
      error.textContent = refusal.message;
      error.hidden = false;
    }
  };
  const hold = h("button", {}, "Hold these phasors");
  const resume = h("button", { class: "small", onclick: () => act("DELETE", "phasors") }, "Resume script");
  const submit = (event) => {
    event.preventDefault();
    if (event.submitter === hold) act("PUT", "phasors", phasors());
    else act("POST", "fault", { phasors: phasors(), seconds: seconds.valueAsNumber });
  };
  const options = Object.keys(PRESETS).map((name) => h("option", {}, name));
  const preset = h(
    "select",
    { "aria-label": "Kind of fault", onchange: () => fill(PRESETS[preset.value]) },
    options,
  );
  const channel = ({ name, size, angle }) =>
    h(
      "div",
      {},
      h("b", {}, name),
      size,
      h("span", { class: "quiet" }, name[0] === "I" ? "A" : "V"),
      angle,
      "°",
    );
  const details = h(
    "details",
    {},
    h("summary", {}, "Edit or hold the phasors"),
    h("div", { class: "channels" }, fields.map(channel)),
    h("div", { class: "row" }, hold, h("span", { class: "quiet" }, "Secondary RMS values")),
  );
  details.addEventListener("invalid", () => (details.open = true), { capture: true });
  const form = h(
    "form",
    { class: "stimulus", onsubmit: submit },
    h(
      "div",
      { class: "row" },
      preset,
      h("label", {}, "for ", seconds, " s"),
      h("button", { class: "primary" }, "Apply fault"),
    ),
    details,
    error,
  );
  const shown = h("span", { class: "tag" });
  fill(PRESETS[preset.value]);
  return {
    node: card("Test set", h("div", { class: "row" }, shown, state !== "held" && resume), form),
    update(live) {
      setText(shown, STATES[live.stimulus] ?? "");
      resume.ariaDisabled = String(live.stimulus === "script");
    },
  };
}
