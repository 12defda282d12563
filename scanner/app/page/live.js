// The camera's picture. Its SVG counts in the camera's pixels.
import { buttons, one, scale } from "./dom.js";
import { inControl } from "./frame.js";
import { on, send, state } from "./link.js";

const svg = one("#camera"), image = svg.querySelector("image");

on("picture", async ({ picture }) => {
  image.style.visibility = picture ? "" : "hidden";
  scale(one("#live-scale"), picture?.scale);
  if (!picture) return;
  await Object.assign(new Image(), { src: picture.uri }).decode();
  const [left, top, width, height] = picture.box, [x, y] = [left - 0.5, top - 0.5];
  for (const [name, value] of Object.entries({ href: picture.uri, x, y, width, height })) image.setAttribute(name, value);
  svg.setAttribute("viewBox", [x, y, width, height].join(" "));
  svg.classList.toggle("zoomed", 3 * width < svg.clientWidth);
});

on("tab activity busy bench aim_choices", ({ tab, activity, busy, bench, aim_choices: choices }) => {
  one("#dark").hidden = Boolean(activity || busy);
  one("#dark p").textContent = bench.open ? "The projector is dark." : "The bench is not connected. Press Reconnect.";
  buttons("resume")[0].hidden = !bench.open;
  one("#live-hint").textContent = tab === "calibrate"
    ? "Green: the board as found · Blue: covered so far · Dashed: where to put it next"
    : `${choices.overlay === "none" ? "" : "Red pixels clip · "}Click a place to zoom to it`;
});

svg.addEventListener("click", ({ clientX, clientY }) => {
  if (state.tab !== "aim" || !state.picture || !inControl()) return;
  const place = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
  const [width, height] = state.picture.size, { zoom } = state.aim_choices;
  send("zoom", { factor: zoom > 1 ? zoom : 4, x: place.x / width, y: place.y / height });
});
