// The Aim panel.
import { fill, form, make, one, press, verdict } from "./dom.js";
import { on } from "./link.js";

// Each figure's name, and whether a value of it is sound.
const METERS = {
  focus: ["Focus", (share, aim) => share >= 0.97 * aim.best],
  contrast: ["Contrast", (share) => share >= 0.4],
  level: ["Level", (share) => share >= 0.4 && share < 0.98],
  saturated: ["Clipped", (share, aim) => share <= 0.02 * aim.lit],
  lit: ["Lit", () => true],
};
const rows = Object.entries(METERS).map(([key, [name, isSound]]) => {
  const bar = make("i"), best = make("b", { hidden: true, title: "The best so far" }), figure = make("output", { id: key }, "–");
  one("#meters").append(make("div", { className: "meter" }, make("span", {}, name), make("div", {}, bar, best), figure));
  bar.style.width = 0;
  return { key, isSound, bar, best, figure };
});
const [exposure, light] = [form("expose").elements, form("light").elements];

on("aim", ({ aim }) => {
  for (const { key, isSound, bar, best, figure } of rows) {
    const share = aim[key] ?? null;
    figure.value = share === null ? "–" : `${(100 * share).toFixed(1)}${key === "focus" ? "" : "%"}`;
    bar.style.width = `${100 * Math.min(share ?? 0, 1)}%`;
    bar.className = key === "lit" ? "" : isSound(share, aim) ? "good" : "fair";
    best.hidden = key !== "focus" || !aim.best;
    best.style.left = `${100 * Math.min(aim.best ?? 0, 1)}%`;
  }
  one("#advice").textContent = aim.advice;
  if (aim.safety) one("#safety").replaceChildren(verdict(aim.safety));
});

on("aim_choices", ({ aim_choices: choices }) => Object.entries(choices).forEach(([action, value]) => press(action, value)));

on("bench aim failures", ({ bench, aim }) => {
  if (!bench.open) return;
  const times = [bench.exposure_us].flat(), us = bench.exposure_us === "auto" ? aim?.exposure_us ?? "" : Math.min(...times);
  fill(exposure.exposure_us, us);
  fill(exposure.exposure, Math.log10(us));
  one("#exposures").textContent = bench.exposure_us === "auto" ? "Each scan chooses its own."
    : times.length > 1 ? `Each scan takes ${times.join(", ")} µs. The shortest is shown.` : "";
  one("#cameras").hidden = bench.cameras.length < 2;
  form("light").hidden = !bench.light;
  if (!bench.light) {
    if (!aim?.safety) one("#safety").replaceChildren(make("p", { className: "note" }, "This projector's light is neither set nor checked from here."));
    return;
  }
  one("#led").max = bench.highest;
  for (const input of [one("#led"), light.current]) fill(input, bench.light.current);
  fill(light.colour, bench.light.colour);
});

// A slider moves its number, and the form sends that once it is let go.
function couple(slider, number, valueAt) {
  slider.addEventListener("input", () => {
    number.value = valueAt(slider.valueAsNumber);
    number.dataset.edited = "yes";
  });
}
couple(exposure.exposure, exposure.exposure_us, (power) => Number((10 ** power).toPrecision(2)));
couple(one("#led"), light.current, (setting) => setting);
