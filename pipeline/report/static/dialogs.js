// Questions and notices.
import { t } from "data";
import { $, bar, button, fill, heading, make } from "dom";

// The answers by their fields' names, or null. A preset fills in the field `text`, and answers at once.
export function ask(title, { note, content, fields = [], presets = [], confirm = t("Save"), wide = false }) {
  const dialog = $("dialog");
  const form = make("form", { method: "dialog" });
  const answerWith = (preset) => () => {
    form.elements.text.value = preset;
    form.requestSubmit($("confirm"));
  };
  fill(
    form,
    heading(title),
    note && make("p", {}, note),
    content,
    make(
      "div",
      { className: "fields" },
      fields.map(([label, control]) => make("label", { className: "field" }, label, control)),
    ),
    bar(presets.map((preset) => button(preset, answerWith(preset), { className: "chip" }))),
    bar(
      make("button", { id: "confirm", className: "primary", value: "yes" }, confirm),
      button(t("Cancel"), () => dialog.close()),
    ),
  );
  fill(dialog, form);
  Object.assign(dialog, { returnValue: "", className: wide ? "wide" : "" });
  dialog.showModal();
  (form.querySelector(".field > *") ?? $("confirm")).focus();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue ? Object.fromEntries(new FormData(form)) : null);
  });
}

export const textField = (value = "") => make("input", { name: "text", required: true, pattern: ".*\\S.*", value });

// One line of text, or undefined.
export async function askText(title, label, { value, ...more } = {}) {
  return (await ask(title, { fields: [[label, textField(value)]], ...more }))?.text.trim();
}

// `kind` is done, worse or refused. It stays until the next one, or until it is closed.
export function notify(kind, text, ...more) {
  const notice = Object.assign($("notice"), { className: kind, hidden: false });
  const close = button("×", () => (notice.hidden = true), { className: "close", ariaLabel: t("Close") });
  fill(notice, close, make("b", {}, text), more);
}
