// Buttons, forms and keys, to the actions that they name.
import { all, buttons, one } from "./dom.js";
import { send, state, update } from "./link.js";

export function valuesOf(form) {
  const value = (field) => field.type === "checkbox" ? field.checked : field.type === "number" ? field.valueAsNumber : field.value;
  return Object.fromEntries([...form.elements].filter((field) => field.name).map((field) => [field.name, value(field)]));
}

function submit(form) {
  if (!form.reportValidity()) return;
  for (const field of form.elements) delete field.dataset.edited;
  send(form.dataset.action, valuesOf(form));
}

for (const button of all("button[data-action]")) {
  const { action, name = action, number } = button.dataset;
  button.addEventListener("click", () => {
    send(action, number ? { [number]: Number(button.value) } : button.value ? { [name]: button.value } : {});
    if (action === "finish") update({ finished: true });
  });
}

for (const form of all("aside form")) {
  form.addEventListener("submit", (event) => event.preventDefault());
  // Enter also frees the keys below.
  form.addEventListener("keyup", ({ key, target }) => key === "Enter" && target.matches("input") && target.blur());
  if (!form.dataset.action) continue;
  form.addEventListener("input", ({ target }) => { target.dataset.edited = "yes"; });
  form.addEventListener("instant" in form.dataset ? "change" : "submit", () => submit(form));
}

// A presenter's remote sends Page Down, and so frees both hands.
const KEYS = { Escape: "stop", " ": "capture_pose", PageDown: "capture_pose", q: "finish" };

addEventListener("keydown", (event) => {
  const typing = event.target.matches("input:not([type=checkbox]), select") && event.key !== "Escape";
  if (typing || one("dialog").open || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  const [button] = buttons(KEYS[event.key]);
  if (!button?.offsetParent || !state.linked) return;
  event.preventDefault();
  event.target.blur?.();
  button.click();
});
