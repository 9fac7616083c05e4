// Starts the page, and paints it whenever the state changes.

import { useToken } from "./api.js";
import { paintClock } from "./clock.js";
import { byId, onSubmit, patch } from "./dom.js";
import { paintFireForm } from "./fire-form.js";
import { clearFilters, paintHistory } from "./history.js";
import { paintPlaces } from "./places.js";
import { onChange, refresh, state } from "./state.js";
import { paintSubscribeForm } from "./subscribe-form.js";
import { paintSubscriptions } from "./subscriptions.js";
import { noteText, option } from "./widgets.js";

const VIEWS = [
  paintPlaces,
  paintClock,
  paintModes,
  paintSubscriptions,
  paintSubscribeForm,
  paintFireForm,
  paintHistory,
];
const all = (selector) => document.querySelectorAll(selector);

function paintModes({ provider: { modes } }) {
  for (const label of all("[data-modes]")) {
    label.hidden = !modes.length;
    patch(
      label.querySelector("select"),
      modes.map((mode) => option(mode)),
    );
  }
}

function paintTrouble({ trouble, data }) {
  patch(
    byId("trouble"),
    trouble && [
      trouble.message,
      !trouble.status && " Trying again.",
      data && " What you see may be out of date.",
    ],
    !trouble && data?.trouble && `The emulator's ${data.trouble}.`,
  );
}

onChange(({ data, locked, busy }) => {
  paintTrouble(state);
  const asking = locked && byId("unlock").hidden;
  byId("unlock").hidden = !locked;
  if (asking) byId("token").focus();
  for (const part of all("[data-needs-state]")) part.hidden = locked || !data;
  for (const slot of all("[data-note]")) patch(slot, noteText(slot.dataset.note));
  for (const button of all("[data-busy]")) {
    button.setAttribute("aria-disabled", busy.has(button.dataset.busy));
  }
  if (data) VIEWS.forEach((paint) => paint(data));
});

onSubmit(byId("unlock"), ({ token }) => {
  useToken(token.value.trim());
  token.value = "";
  refresh();
});

addEventListener("hashchange", () => {
  state.provider = location.hash.slice(1, 200);
  state.notes.clear();
  clearFilters();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());

refresh();
