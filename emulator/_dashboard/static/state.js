// What the page knows and what the user has chosen, and keeping the former fresh.

import { call, hasToken, useToken } from "./api.js";

const PAUSE = 1000;
const SOON = 200; // After an action, whose first attempts are then likely to have ended.
const PATIENCE = 10_000;

export const state = {
  data: null, // The emulator's latest answer,
  shownList: null, // and the list that its rows are from.
  trouble: null,
  locked: false,
  provider: location.hash.slice(1, 200),
  list: "deliveries",
  filters: {},
  cursors: [], // One for each page before this one.
  open: new Set(), // Keys of rows.
  picked: new Map(), // For an open delivery, the attempt that is shown.
  exact: false, // Whether bodies are shown as they were sent.
  allSubscriptions: false,
  secrets: new Map(), // These three are by place on the page.
  notes: new Map(),
  busy: new Set(),
};

const painters = [];
export const onChange = (paint) => painters.push(paint);
export const repaint = () => painters.forEach((paint) => paint(state));

let timer;
let latest = null; // The newest request: only its answer counts.
let answered = null; // The query behind `state.data`.

/** Resolves once the page shows a state that is no older than this call. */
export async function refresh() {
  clearTimeout(timer);
  const query = currentQuery();
  const known = query === answered ? `&revision=${state.data.revision}` : "";
  const request = call("GET", `_state?${query}${known}`, undefined, AbortSignal.timeout(PATIENCE));
  const mine = request.then(
    (answer) => latest === mine && accept(answer, query),
    (error) => latest === mine && fail(error),
  );
  latest = mine;
  for (let awaited; awaited !== latest;) await (awaited = latest);
}

function currentQuery() {
  const { provider, list, filters, cursors, open } = state;
  const given = { provider, list, ...filters, cursor: cursors.at(-1), open: [...open].join() };
  return String(new URLSearchParams(Object.entries(given).filter(([, value]) => value)));
}

function accept(answer, query) {
  const data = { ...state.data, ...answer };
  answered = query;
  Object.assign(state, { data, shownList: state.list, trouble: null, locked: false });
  state.notes.delete("token");
  if (state.provider !== data.provider.name) {
    state.provider = data.provider.name;
    history.replaceState(null, "", `#${state.provider}`);
  }
  const keys = new Set(data.rows.map((row) => row.key));
  for (const key of state.open) if (!keys.has(key)) state.open.delete(key);
  carryOn();
}

function fail(error) {
  state.locked = error.status === 401;
  state.trouble = state.locked ? null : error;
  if (state.locked && hasToken()) {
    state.notes.set("token", { tone: "bad", text: "The emulator does not take that token." });
    useToken("");
  }
  carryOn();
}

function carryOn() {
  if (!state.locked && !document.hidden) timer = setTimeout(refresh, PAUSE);
  repaint();
}

/** Turn to another provider, list, filter or page. */
export function look(changes) {
  Object.assign(state, { cursors: [], open: new Set(), picked: new Map() }, changes);
  return refresh();
}

export function toggle(key) {
  if (!state.open.delete(key)) state.open.add(key);
  state.picked.delete(key);
  repaint();
  refresh();
}

/** Do something for the user. What `work` returns or throws becomes the note at `place`. */
export async function act(place, work) {
  if (state.busy.has(place)) return;
  state.busy.add(place);
  for (const [other, { tone }] of state.notes) {
    if (other === place || tone !== "bad") state.notes.delete(other);
  }
  repaint();
  let note;
  try {
    note = await work();
  } catch (error) {
    note = { tone: "bad", text: error.message };
  }
  await refresh();
  if (note) state.notes.set(place, note);
  state.busy.delete(place);
  setTimeout(refresh, SOON);
  repaint();
}
