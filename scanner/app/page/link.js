// The websocket. The server sends the values that have changed, and no more until they have been shown.
export const state = {};
const listeners = [];
const READING_MS = 700;
let socket, failures;

// Call `show(state)` whenever one of these values changes.
export const on = (names, show) => listeners.push([names.split(" "), show]);

export function send(action, values = {}) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ action, values, failures }));
}

// Until a refusal can have been read, the server drops what is asked.
on("failures", ({ failures: count }) => {
  if (failures === undefined) failures = count;
  else setTimeout(() => { failures = count; }, READING_MS);
});

export async function update(news) {
  Object.assign(state, news);
  for (const [names, show] of listeners) if (names.some((name) => name in news)) await show(state);
}

export function connect(fresh = true) {
  const own = socket = new WebSocket(`${document.baseURI.replace("http", "ws")}link${fresh ? "?fresh=1" : ""}`);
  own.onmessage = async ({ data }) => {
    try {
      await update({ ...JSON.parse(data), ...(state.linked ? {} : { linked: true }) });
    } finally {
      requestAnimationFrame(() => own === socket && send("shown"));
    }
  };
  own.onclose = () => {
    update({ linked: false });
    if (!state.finished) setTimeout(connect, 1500, false);
  };
}
