// The Open panel.
import { valuesOf } from "./actions.js";
import { make, one } from "./dom.js";
import { on, send } from "./link.js";

const browse = (folder) => () => send("browse", { folder });
const open = (name) => () => send("open", { name, ...one("details:has(#reading)").open && valuesOf(one("#reading")) });

// A folder of frames may also hold clouds, so it can be entered as well as opened.
function entry({ name, path, kind }) {
  const label = [make("span", {}, name), make("small", {}, kind === "file" ? "" : kind)];
  return make(
    "li", {},
    make("button", { title: name, onclick: (kind === "folder" ? browse : open)(path) }, ...label),
    kind === "recording" ? make("button", { className: "enter", ariaLabel: `Files in ${name}`, onclick: browse(path) }, "›") : null,
  );
}

on("files", ({ files: { trail, entries } }) => {
  one("#trail").replaceChildren(...trail.map(({ name, path }) => make("button", { onclick: browse(path) }, name)));
  const none = make("li", { className: "note" }, "There is no recording, cloud or mesh here.");
  one("#files").replaceChildren(...entries.length ? entries.map(entry) : [none]);
});
