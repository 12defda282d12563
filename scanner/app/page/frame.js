// All round the panels: which of them show, who controls, messages, questions and the echo.
import { all, buttons, make, one, press } from "./dom.js";
import { on, send, state } from "./link.js";

export const inControl = () => state.linked && state.you === state.controller && !state.finished;

on("tab tabs bench model poses calibration", ({ tab, tabs, bench, model, poses, calibration }) => {
  const has = { bench: bench.open, model, poses, calibration, savable: model?.savable.length };
  for (const element of all("[data-tabs], [data-needs], [data-unless]")) {
    const { tabs: where, needs, unless } = element.dataset;
    element.hidden = Boolean((where && !where.includes(tab)) || (needs && !has[needs]) || has[unless]);
  }
  one("#fitted").hidden ||= !calibration;
  for (const button of buttons("tab")) button.hidden = !tabs.includes(button.value);
  press("tab", tab);
});

on("bench activity busy finishes", ({ bench, activity, busy, finishes }) => {
  const text = !bench.exists ? "" : bench.open ? bench.name : busy ? "Connecting" : "Not connected";
  Object.assign(one("#bench"), { textContent: text, className: bench.open ? "good" : busy ? "fair" : "poor" });
  buttons("save_settings")[0].hidden = !bench.unsaved;
  Object.assign(buttons("reconnect")[0], { hidden: !bench.exists || bench.lent, className: bench.open ? "" : "main" });
  buttons("finish")[0].hidden = !finishes;
  buttons("stop")[0].disabled = !activity && !busy;
  Object.assign(one("#busy"), { hidden: !busy, textContent: busy });
});

on("linked you controller busy question finished", ({ linked, controller, busy, question, finished }) => {
  for (const group of all(".mine")) group.disabled = !inControl() || Boolean(busy || question);
  one("#banner").hidden = inControl();
  one("#banner button").hidden = !linked || Boolean(finished);
  one("#banner span").textContent =
    finished ? "That is all. You can close this page."
    : !linked ? "The app does not answer. If it has been started again, open its new address."
    : controller ? "Another page controls the bench, so this one only watches."
    : "No page controls the bench.";

  const dialog = one("#question");
  if (!question || !inControl()) return dialog.close("");
  dialog.querySelector("p").textContent = question.text;
  dialog.querySelector(".main").textContent = question.agree;
  if (!dialog.open) dialog.showModal();
});

const answer = (agreed) => send("answer", { number: state.question.number, agreed });
one("#question form").addEventListener("submit", ({ submitter }) => answer(submitter.value === "yes"));
one("#question").addEventListener("cancel", () => answer(false));

const PASSING_MS = 7000;
const told = new Map();

export function notify({ text, tone }) {
  const close = make("button", { ariaLabel: "Dismiss", onclick: () => notice.remove() }, "✕");
  const notice = make("p", { className: `verdict ${tone}` }, make("span", {}, text), close);
  one("#notices").append(notice);
  if (tone === "good" || tone === "plain") setTimeout(() => notice.remove(), PASSING_MS);
  return notice;
}

on("notices", ({ notices }) => {
  for (const [number, notice] of told) {
    if (!notices.some((each) => each.number === number)) { notice.remove(); told.delete(number); }
  }
  for (const each of notices) if (!told.has(each.number)) told.set(each.number, notify(each));
});

on("refused", ({ refused }) => { notify({ text: refused, tone: "plain" }); });

on("echo", ({ echo }) => {
  const rows = [["Command", echo?.command], ["Python", echo?.python], ["Set-up file", echo?.setup]].filter(([, text]) => text);
  one("#echo").replaceChildren(...rows.map(([name, text]) => make("p", {}, make("span", {}, name), make("code", {}, text))));
});
