// The 3D view, between mm and the screen.
import { one } from "./dom.js";
import { on } from "./link.js";
import { gestures } from "./viewer/gestures.js";
import { painter } from "./viewer/painter.js";
import { perspective } from "./viewer/pose.js";
import { unpack } from "./viewer/unpack.js";

export const canvas = one("canvas"), afterDrawing = [];
const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
let paint = gl && painter(gl), shown = null, arrays;

const look = () => ({ mode: shown.mode, specks: true });
const lens = () => perspective(hand.pose, shown.surface.eye, canvas.clientWidth, canvas.clientHeight);
export const hand = gestures(canvas, (pose, rough) => {
  if (shown) paint.draw(pose, look(), rough);
  for (const call of afterDrawing) call();
  canvas.dataset.drawn = shown ? Number(canvas.dataset.drawn || 0) + 1 : "";
});

function inMm(p) {
  const { centre, radius, axes } = shown.surface;
  return centre.map((middle, k) => middle + radius * (axes[0][k] * p[0] + axes[1][k] * p[1] + axes[2][k] * p[2]));
}

// [x, y] on the canvas, or null.
export function onScreen(mm) {
  if (!shown) return null;
  const { centre, radius, axes } = shown.surface;
  const [x, y, distance] = lens().project(...axes.map((axis) => axis.reduce((sum, part, k) => sum + part * (mm[k] - centre[k]), 0) / radius));
  return distance > 0 ? [x, y] : null;
}

// The surface at a place on the canvas, in mm, or null.
export function surfaceAt(x, y) {
  const distance = shown && paint.distanceAt(hand.pose, look(), x, y);
  return distance ? inMm(lens().unproject(x, y, distance)) : null;
}

// Two opposite corners in mm, round every point that falls in a rectangle, or null.
export function boxWithin(left, top, right, bottom) {
  const { project } = lens(), p = arrays.positions, low = [Infinity, Infinity, Infinity], high = low.map((far) => -far);
  for (let i = 0; i < p.length; i += 3) {
    const [x, y, distance] = project(p[i], p[i + 1], p[i + 2]);
    if (distance <= 0 || x < left || x > right || y < top || y > bottom) continue;
    for (let k = 0; k < 3; k++) {
      low[k] = Math.min(low[k], p[i + k] - shown.surface.step);
      high[k] = Math.max(high[k], p[i + k] + shown.surface.step);
    }
  }
  return low[0] < Infinity ? [...inMm(low), ...inMm(high)] : null;
}

on("drawing", async ({ drawing }) => {
  const sameFrame = drawing?.framing === shown?.framing;
  if (drawing && paint) paint.load(drawing.surface, arrays = await unpack(drawing.surface));
  shown = paint && drawing;
  canvas.style.visibility = shown ? "" : "hidden";
  sameFrame ? hand.redraw() : hand.reset();
});

on("tab drawing", ({ tab, drawing }) => {
  one("#nothing").hidden = Boolean(drawing && paint);
  one("#nothing p").textContent = !paint ? "This browser has no WebGL 2, so it cannot show 3D. Scans can still be saved."
    : tab === "scan" ? "Scan once, and the surface appears here." : "Choose a recording, a cloud or a comparison.";
});

// A tablet takes the graphics away from a page that it has put aside.
canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
canvas.addEventListener("webglcontextrestored", () => {
  paint = painter(gl);
  if (shown) paint.load(shown.surface, arrays);
  hand.redraw();
});
