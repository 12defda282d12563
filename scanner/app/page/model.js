// Beside the 3D view: its key, its figures, its box and saving it.
import { buttons, figures, fill, form, make, one, options, press, scale, swatch } from "./dom.js";
import { on, send } from "./link.js";

const NAMES = { cloud: "scan.ply", mesh: "scan.stl", report: "scan.html", recording: "scan" };
const { kind, name } = form("save").elements;
const corners = ["from", "to"].flatMap((end) => [..."xyz"].map((axis) => {
  const input = make("input", { type: "number", step: "any", required: true, oninput: () => { input.dataset.edited = "yes"; } });
  one("#box form").append(make("label", {}, `${axis} ${end}`, input));
  return input;
}));

one("#box form").onchange = ({ currentTarget }) => {
  if (!currentTarget.reportValidity()) return;
  for (const input of corners) delete input.dataset.edited;
  send("crop", { box: corners.map((input) => input.valueAsNumber) });
};

// The user's own name stays, with the new kind's extension.
function rename() {
  const usual = NAMES[kind.value] ?? "", stem = name.value.replace(/\.[^./\\]*$/, "") || "scan";
  name.value = stem + usual.slice("scan".length);
}
kind.addEventListener("change", rename);

on("model failures", ({ model }) => {
  if (!model) return;
  one("#title").textContent = model.title;
  figures(one("#figures"), model.figures);
  for (const button of buttons("colour")) button.hidden = !model.colourings.includes(button.value);
  press("colour", model.colouring);
  one("#crop").hidden = one("#box").hidden = !model.croppable;
  one("#uncrop").hidden = !model.cropped;
  corners.forEach((input, k) => fill(input, model.box[k]));
  const before = kind.value;
  options(kind, model.savable, model.savable.includes(before) ? before : model.savable[0]);
  if (kind.value !== before) rename();
});

on("drawing", ({ drawing }) => {
  scale(one("#model-scale"), drawing?.scale);
  const row = ({ colour, name: reason, count, advice }) => make("li", { title: advice }, swatch(colour), `${reason}: ${count}`);
  one("#legend").replaceChildren(...(drawing?.legend ?? []).map(row));
});
