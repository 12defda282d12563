// Turns, moves and zooms a pose by mouse, fingers and keys.
import { home } from "./pose.js";

const SLOW_FRAME_MS = 45, LEAST_SHARE = 0.1;

// `draw(pose, rough)` is called at most once a frame.
export function gestures(canvas, draw) {
  const pointers = new Map();
  let pose = home(), waiting = false, slow = false, share = 1;

  function redraw() {
    if (!waiting) requestAnimationFrame(frame);
    waiting = true;
  }

  function frame() {
    const rough = slow && pointers.size ? share : 0, start = performance.now();
    waiting = false;
    draw(pose, rough);
    // The browser finishes a picture within the two frames after it.
    requestAnimationFrame(() => requestAnimationFrame(() => {
      const late = performance.now() - start > 2 * SLOW_FRAME_MS;
      if (rough) share = Math.min(Math.max(share * (late ? 0.8 : 1.05), LEAST_SHARE), 1);
      else slow = late;
    }));
  }

  const turn = (x, y) => { pose.yaw += x / 160; pose.pitch += y / 160; };
  const magnify = (factor) => { pose.zoom = Math.min(Math.max(pose.zoom * factor, 0.05), 100); };
  const gap = (a, b) => Math.max(Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY), 1);

  canvas.onpointerdown = (event) => { pointers.set(event.pointerId, event); canvas.setPointerCapture(event.pointerId); };
  canvas.onpointerup = canvas.onpointercancel = (event) => { pointers.delete(event.pointerId); redraw(); };
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointermove = (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    pointers.set(event.pointerId, event);
    const x = event.clientX - last.clientX, y = event.clientY - last.clientY;
    const other = [...pointers.values()].find((each) => each !== event);
    if (other) magnify(gap(event, other) / gap(last, other));
    if (other || event.shiftKey || event.buttons > 1) {
      const step = 2 / (pointers.size * pose.zoom * Math.min(canvas.clientWidth, canvas.clientHeight));
      pose.shift = [pose.shift[0] + step * x, pose.shift[1] + step * y];
    } else turn(x, y);
    redraw();
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    magnify(Math.exp(-event.deltaY / (event.deltaMode ? 20 : 600)));
    redraw();
  }, { passive: false });
  const keys = {
    ArrowLeft: () => turn(-20, 0), ArrowRight: () => turn(20, 0), ArrowUp: () => turn(0, -20),
    ArrowDown: () => turn(0, 20), "+": () => magnify(1.2), "-": () => magnify(1 / 1.2),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
    redraw();
  };
  new ResizeObserver(redraw).observe(canvas);
  return { redraw, reset() { pose = home(); redraw(); }, get pose() { return pose; } };
}
