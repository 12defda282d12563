// Measuring and cropping in the 3D view.
import { one, shape } from "./dom.js";
import { notify } from "./frame.js";
import { on, send, state } from "./link.js";
import { afterDrawing, boxWithin, canvas, hand, onScreen, surfaceAt } from "./space.js";

const HINTS = {
  measure: "Click two points. Each snaps to the nearest measured one",
  crop: "Drag a rectangle. The smallest box round its points is kept",
  turn: matchMedia("(pointer: coarse)").matches
    ? "Drag to turn · two fingers zoom and move" : "Drag to turn · scroll to zoom · shift-drag to move",
};
const CLICK_PX = 5;
const space = one("#space"), ruler = one("#ruler");
let start = null;

function choose(tool) {
  tool ? space.dataset.tool = tool : delete space.dataset.tool;
  for (const name of ["measure", "crop"]) one(`#${name}`).setAttribute("aria-pressed", name === tool);
  one("#model-hint").textContent = `${HINTS[tool ?? "turn"]}. ${state.drawing?.caption ?? ""}`;
}
for (const name of ["measure", "crop"]) one(`#${name}`).onclick = () => choose(space.dataset.tool === name ? null : name);
one("#reset").onclick = hand.reset;
on("drawing", () => choose(space.dataset.tool));

function placeOf({ clientX, clientY }) {
  const { left, top } = canvas.getBoundingClientRect();
  return [clientX - left, clientY - top];
}

function rectangleTo(event) {
  const [x, y] = placeOf(event);
  return [Math.min(x, start[0]), Math.min(y, start[1]), Math.max(x, start[0]), Math.max(y, start[1])];
}

canvas.addEventListener("pointerdown", (event) => { start = placeOf(event); });
canvas.addEventListener("click", (event) => {
  const [x, y] = placeOf(event);
  if (space.dataset.tool !== "measure" || Math.hypot(x - start[0], y - start[1]) > CLICK_PX) return;
  send("mark", { place: surfaceAt(x, y) });
});

ruler.onpointerdown = (event) => { start = placeOf(event); ruler.setPointerCapture(event.pointerId); };
ruler.onpointermove = (event) => {
  if (!ruler.hasPointerCapture(event.pointerId)) return;
  const [x, y, right, bottom] = rectangleTo(event);
  ruler.replaceChildren(shape("rect", { x, y, width: right - x, height: bottom - y }));
};
ruler.onpointerup = (event) => {
  const box = boxWithin(...rectangleTo(event));
  box ? send("crop", { box }) : notify({ text: "That rectangle holds no points.", tone: "plain" });
  choose(null);
  drawMarks();
};

function drawMarks() {
  const ends = (state.marks?.places ?? []).map(onScreen).filter(Boolean);
  const parts = ends.map(([cx, cy]) => shape("circle", { cx, cy, r: 5 }));
  if (ends.length === 2) {
    const [[x1, y1], [x2, y2]] = ends, label = `${state.marks.distance_mm.toFixed(2)} mm`;
    parts.unshift(shape("line", { x1, y1, x2, y2 }));
    parts.push(shape("text", { x: (x1 + x2) / 2, y: (y1 + y2) / 2 - 14 }, label));
  }
  ruler.replaceChildren(...parts);
}
afterDrawing.push(drawMarks);

on("marks", ({ marks }) => {
  drawMarks();
  one("#distance").hidden = marks?.places.length !== 2;
  if (one("#distance").hidden) return;
  const [from, to] = marks.places;
  one("#distance output").value = `${marks.distance_mm.toFixed(3)} mm`;
  one("#distance span").textContent = [..."xyz"].map((axis, k) => `Δ${axis} ${(to[k] - from[k]).toFixed(3)}`).join(" · ");
});
