// The Scan panel.
import { buttons, form, one, options } from "./dom.js";
import { on } from "./link.js";

on("bench activity failures", ({ bench, activity }) => {
  if (!bench.open) return;
  options(form("codec").elements.codec, bench.codecs, bench.codec);
  buttons("stream")[0].setAttribute("aria-pressed", activity === "stream");
  one("#uncalibrated").hidden = bench.calibrated;
});
