// A provider's subscriptions, and what can be done to each.

import { call, path } from "./api.js";
import { byId, h, patch } from "./dom.js";
import { repaint, state } from "./state.js";
import { action, badge, note } from "./widgets.js";
import { count, span } from "./words.js";

const AT_FIRST = 20;
const STATUSES = {
  active: ["good", "active"],
  disabled: ["plain", "disabled"],
  auto_disabled: ["bad", "auto-disabled"],
};

const placeOf = ({ provider, id }) => path`${provider}/subscriptions/${id}`;

export function showSecret(subscription) {
  state.secrets.set(placeOf(subscription), subscription.secret);
}

function secretBox(place, { secret_last_four }) {
  const secret = state.secrets.get(place);
  if (!secret?.endsWith(secret_last_four)) return null; // It may have been rotated elsewhere.
  const copy = async ({ target }) => {
    getSelection().selectAllChildren(target.closest(".secret").querySelector("code"));
    // Pages that are neither on HTTPS nor on localhost have only the older way.
    const copied = await navigator.clipboard?.writeText(secret).then(
      () => true,
      () => false,
    );
    const done = copied || document.execCommand("copy");
    state.notes.set(place, { tone: "plain", text: done ? "Copied." : "Copy the selected text." });
    repaint();
  };
  const hide = ({ target }) => {
    target.closest("li").querySelector(".actions button").focus();
    state.secrets.delete(place);
    repaint();
  };
  return h(
    "div.secret",
    { key: "secret" },
    h("p.small", "Give your receiver this secret. It is shown only once."),
    h("code", secret),
    h("div.line", h("button", { onclick: copy }, "Copy"), h("button", { onclick: hide }, "Hide")),
  );
}

function actions(place, subscription, provider) {
  const active = subscription.status === "active";
  const overlap = provider.rules["signature.overlap"];
  const flip = async () => {
    await call("POST", `${place}/${active ? "disable" : "enable"}`);
    const text = "Enabled. Nothing is sent again by itself: redeliver what it missed.";
    return !active && { tone: "plain", text };
  };
  const send = (what) => async () => {
    const { delivered, status_code, error } = await call("POST", `${place}/${what}`);
    const text = error
      ? `The ${what} failed: ${error}`
      : `The ${what} was answered ${status_code}.`;
    return { tone: delivered ? "good" : "bad", text };
  };
  const rotate = async () => showSecret(await call("POST", `${place}/rotate`));
  const remove = async () => {
    await call("DELETE", place);
    byId("adding").firstElementChild.focus();
  };
  const oldSecret = overlap ? `also signs for another ${span(overlap)}` : "stops signing at once";
  return h(
    "div.line.actions",
    { key: "actions" },
    action(place, active ? "Disable" : "Re-enable", flip, {
      key: "flip",
      style: active ? "" : ".primary",
    }),
    provider.ping && action(place, "Ping", send("ping")),
    provider.rules["delivery.handshake"].echo && action(place, "Handshake", send("handshake")),
    action(place, "Rotate", rotate, { ask: ["Rotate the secret?", `The old one ${oldSecret}.`] }),
    action(place, "Delete", remove, {
      ask: [
        "Delete the subscription?",
        `${subscription.url} gets no more events or retries. Its history stays.`,
      ],
    }),
  );
}

function item(subscription, provider) {
  const { id, url, status, mode, events, consecutive_failures: failures } = subscription;
  const place = placeOf(subscription);
  return h(
    "li.subscription",
    { key: place },
    h(
      "div.line",
      badge(...STATUSES[status]),
      mode && badge("plain", mode),
      subscription.form && badge("plain", "form"),
      failures > 0 && h("span.small.failures", `${count(failures, "failure")} in a row`),
    ),
    h("p.url", url),
    h("p.quiet.small", h("code", id)),
    h(
      "p.quiet.small",
      events.includes("*") ? "All events" : events.join(", "),
      " · secret ",
      h("code", `…${subscription.secret_last_four}`),
    ),
    secretBox(place, subscription),
    actions(place, subscription, provider),
    note(place),
  );
}

export function paintSubscriptions({ subscriptions, provider }) {
  const shown = subscriptions.filter(
    (each, index) => index < AT_FIRST || state.allSubscriptions || state.secrets.has(placeOf(each)),
  );
  const onclick = () => {
    state.allSubscriptions = true;
    repaint();
  };
  patch(
    byId("subscriptions"),
    shown.map((each) => item(each, provider)),
    shown.length < subscriptions.length &&
      h("li.subscription", h("button", { onclick }, `Show all ${subscriptions.length}`)),
  );
}
