// Small parts that several views share.

import { byId, h, patch } from "./dom.js";
import { act, state, toggle } from "./state.js";

export const badge = (tone, text) => h(`span.badge.${tone}`, text);

export const option = (value, text = value) => h("option", { key: value, value }, text);

export const empty = (title, ...more) => h("div.empty", { key: "empty" }, h("h3", title), more);

export function noteText(place) {
  const note = state.notes.get(place);
  return note && h(`p.note.${note.tone}`, note.text);
}

export const note = (place) => h("div", { key: "note", role: "status" }, noteText(place));

/** A button that runs `work` for `place`. It keeps the focus while it is busy. */
export function action(place, label, work, { key = label, style = "", ask } = {}) {
  const onclick = async () => {
    if (!state.busy.has(place) && (!ask || (await confirmed(label, ...ask)))) act(place, work);
  };
  return h(`button${style}`, { key, onclick, "aria-disabled": state.busy.has(place) }, label);
}

function confirmed(verb, question, consequence) {
  const dialog = byId("confirm");
  patch(byId("question"), question);
  patch(byId("consequence"), consequence);
  patch(byId("agree"), verb);
  byId("agree").onclick = () => dialog.close("yes");
  byId("decline").onclick = () => dialog.close();
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes");
  });
}

/** A row of a list, which opens to show `inside()` once its bodies have been fetched. */
export function openable(row, head, inside) {
  const open = state.open.has(row.key);
  return h(
    "li.row",
    { key: row.key },
    h("button.head", { "aria-expanded": open, onclick: () => toggle(row.key) }, head),
    open && row.whole && h("div.inside", inside()),
  );
}
