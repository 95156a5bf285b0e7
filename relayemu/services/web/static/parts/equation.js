// One equation beside its live value and those of the signals that it reads, with its editor.

import { readOnly, relayUrl, send } from "../core/api.js";
import { h, setAttribute, setText } from "../core/dom.js";
import { brief, briefReading, ifKnown } from "../core/format.js";

const MAX_OPERANDS = 12;

function editor(label, text, save, close) {
  const input = h(
    "textarea",
    { "aria-label": label, rows: 2, spellcheck: "false", autocapitalize: "off" },
    text,
  );
  const error = h("p", { class: "error", role: "alert", hidden: true });
  const submit = h("button", { class: "primary" }, "Apply");
  const cancel = h("button", { type: "button", onclick: close }, "Cancel");
  const form = h("form", { class: "editor" }, input, error, h("div", { class: "row" }, submit, cancel));
  form.addEventListener("keydown", (event) => {
    if (event.key === "Escape") close();
    if (event.key === "Enter" && !event.shiftKey && event.target === input) {
      event.preventDefault();
      form.requestSubmit();
    }
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    try {
      await save(input.value);
      close();
    } catch (refusal) {
      error.textContent = refusal.message;
      error.hidden = false;
      input.ariaInvalid = "true";
      input.focus();
    }
  });
  return form;
}

export function equationRow(relay, element, key, equation) {
  const label = `${key} of ${element}`;
  const value = h("span", { class: "value" });
  const format = key === "OQ" ? briefReading : brief;
  const bareName = equation.reads.length === 1 && /^[\w.]+$/.test(equation.text);
  const operands = (bareName ? [] : equation.reads.slice(0, MAX_OPERANDS)).map((name) => [name, h("b")]);
  const edit = h(
    "button",
    { class: "small", "aria-label": `Edit ${label}`, "data-keep": `edit ${label}` },
    "Edit",
  );
  const node = h(
    "div",
    { class: "equation", "data-key": key },
    h("span", { class: "key" }, key),
    h("code", {}, equation.text),
    value,
    equation.editable && !readOnly() && edit,
    operands.length > 0 &&
      h(
        "span",
        { class: "operands" },
        operands.map(([name, shown]) => h("span", {}, name, " ", shown)),
      ),
  );
  const save = (text) => send("PATCH", relayUrl(relay, "elements", element), { [key]: text });
  const close = () => {
    node.querySelector("form")?.remove();
    edit.focus();
  };
  edit.addEventListener("click", () => {
    if (!node.querySelector("form")) node.append(editor(`New ${label}`, equation.text, save, close));
    node.querySelector("textarea").focus();
  });
  return {
    node,
    update(live) {
      const result = live.equations[element][key];
      const text = result === undefined ? "" : result === null ? "not finite" : format(result);
      setText(value, ifKnown(live.quality, bareName ? equation.reads[0] : `${element}.${key}`, text));
      setAttribute(value, "data-broken", result === null);
      for (const [name, shown] of operands) {
        setText(shown, ifKnown(live.quality, name, briefReading(live.signals[name])));
      }
    },
  };
}
