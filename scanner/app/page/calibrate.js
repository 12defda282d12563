// The Calibrate panel, and what it draws on the live picture.
import { buttons, figures, fill, form, make, one, shape, verdict } from "./dom.js";
import { on, send } from "./link.js";

const polygon = (points) => shape("polygon", { points: points.join(" ") });

on("board_choices failures", ({ board_choices: choices }) => {
  for (const name of ["board", "folder"]) fill(form("choose_board").elements[name], choices[name]);
  form("automatic").elements.on.checked = choices.automatic;
});

on("board activity", ({ board, activity }) => {
  const live = activity === "calibrate" && board ? board : { features: [], still: 0, advice: "" };
  one("#features").replaceChildren(shape("path", { d: live.features.map((place) => `M${place}h0`).join("") }));
  one("#still").style.width = `${100 * live.still}%`;
  one("#board-advice").textContent = live.advice;
  buttons("capture_pose")[0].disabled = !live.features.length;
});

on("poses", ({ poses }) => {
  if (!poses) return;
  const { rows, usable, wanted, missing, next, outline } = poses;
  one("#covered").replaceChildren(...rows.filter(({ why }) => !why).map(({ hull }) => polygon(hull)));
  one("#outline").replaceChildren(...outline ? [polygon(outline)] : []);
  one("#next-pose").textContent = next;
  one("#pose-count").textContent = `${usable} usable, of ${wanted} or more`;
  one("#missing").textContent = missing.join(" ") || "Nothing is missing.";
  Object.assign(buttons("fit")[0], { className: missing.length ? "" : "main", disabled: !usable });
  one("#poses").replaceChildren(...rows.map(({ name, why }) => make(
    "li", { className: why ? "poor" : "" },
    make("span", {}, name, why ? make("small", {}, `Left out: ${why}`) : null),
    make("button", { ariaLabel: `Drop ${name}`, onclick: () => send("drop_pose", { name }) }, "Drop"),
  )));
});

function table({ heads, rows }) {
  const line = (tag) => (cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  return make("table", {}, line("th")(heads), ...rows.map(line("td")));
}

on("calibration", ({ calibration: page }) => {
  if (!page) return;
  one("#verdict").replaceChildren(verdict(page.verdict));
  figures(one("#rig-figures"), page.figures);
  one("#fitted").replaceChildren(...page.sections.flatMap(({ title, pictures, tables, notes }) => [
    ...pictures.map((picture) => make("img", { src: picture.uri, alt: picture.title })),
    ...tables.flatMap((each) => [make("h2", {}, title), table(each)]),
    ...notes.map((note) => make("p", {}, note)),
  ]));
});
