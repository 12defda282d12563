// The view in a report. The still picture stays until the first frame is drawn.
import { gestures } from "./gestures.js";
import { painter } from "./painter.js";
import { unpack } from "./unpack.js";

function control(view, canvas, paint) {
  const look = { mode: Number(view.querySelector("[aria-pressed=true]").dataset.mode), specks: false };
  const hand = gestures(canvas, (pose, rough) => paint.draw(pose, look, rough));
  const buttons = view.querySelectorAll("[data-mode]");
  for (const button of buttons) {
    button.onclick = () => {
      look.mode = Number(button.dataset.mode);
      for (const each of buttons) each.setAttribute("aria-pressed", each === button);
      hand.redraw();
    };
  }
  view.querySelector("#specks").onclick = (event) => {
    look.specks = !look.specks;
    event.target.setAttribute("aria-pressed", look.specks);
    hand.redraw();
  };
  view.querySelector("#reset").onclick = hand.reset;
  paint.draw(hand.pose, look);
}

async function start() {
  const view = document.getElementById("view"), canvas = view.querySelector("canvas");
  const hint = view.querySelector("#hint"), still = hint.textContent;
  const show = (live) => {
    canvas.hidden = view.querySelector("nav").hidden = !live;
    view.querySelector("img").hidden = live;
    hint.textContent = live ? "Drag to turn · scroll to zoom · shift-drag to move" : still;
    view.dataset.state = live ? "live" : "still";
  };
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  if (!gl || !window.DecompressionStream) return show(false);
  const surface = JSON.parse(document.getElementById("surface").textContent), paint = painter(gl);
  paint.load(surface, await unpack(surface));
  canvas.addEventListener("webglcontextlost", () => show(false));
  show(true);
  control(view, canvas, paint);
}

start();
