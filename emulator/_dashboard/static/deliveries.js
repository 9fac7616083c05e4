// One delivery: its timeline, and the request and answer of each attempt.

import { call, path } from "./api.js";
import { advanceTo } from "./clock.js";
import { h } from "./dom.js";
import { exactSwitch, message } from "./message.js";
import { repaint, state } from "./state.js";
import { action, badge, note, openable } from "./widgets.js";
import { brief, due, moment, spaced, span } from "./words.js";

// For these kinds, it is the refusal that is right.
const FORGED = ["bad_signature", "stale_timestamp"];

const accepted = (attempt) => attempt.outcome === "delivered";
const result = (attempt) => String(attempt.status_code ?? attempt.failure);

function attemptTone(attempt) {
  if (!FORGED.includes(attempt.kind)) return accepted(attempt) ? "good" : "bad";
  return attempt.status_code >= 400 && attempt.status_code < 500 ? "good" : "bad";
}

function verdict({ state: word, kind, attempts }) {
  if (word === "pending") return badge("wait", word);
  if (word === "cancelled") return badge("plain", word);
  const fooled = FORGED.includes(kind) && word === "delivered";
  return badge(
    attempts.length ? attemptTone(attempts.at(-1)) : "plain",
    fooled ? "accepted" : word,
  );
}

function timeline({ attempts, next_attempt_at: next }, now) {
  const gap = (seconds) => h("span.gap", seconds >= 0.5 && span(seconds));
  const steps = attempts.map((attempt, index) =>
    h(
      "span.step",
      index > 0 && gap(attempt.at - attempts[index - 1].at),
      badge(attemptTone(attempt), result(attempt)),
    ),
  );
  const coming =
    next !== null && badge("coming", next > now ? `next ${due(next, now)}` : "sending");
  return h("span.timeline", steps, coming && h("span.step", steps.length > 0 && gap(0), coming));
}

function attemptLine(delivery, attempt, index, now) {
  const onclick = () => {
    state.picked.set(delivery.key, index);
    repaint();
  };
  const copy = attempt.kind !== delivery.kind;
  return h(
    "button.attempt",
    { key: index, onclick, "aria-pressed": state.picked.get(delivery.key) === index },
    h("span", copy ? "Copy" : `Attempt ${attempt.attempt}`),
    h("time", { title: `${moment(attempt.at)} UTC` }, brief(attempt.at, now)),
    h("span", badge(attemptTone(attempt), result(attempt)), " ", attempt.outcome),
    h("span.quiet", `${Math.round(attempt.latency * 1000).toLocaleString("en")} ms`),
  );
}

function exchange({ request, response, status_code, error }) {
  return h(
    "div.exchange",
    { key: "exchange" },
    h("div.request", h("h4", "Request"), message(`POST ${request.url}`, request)),
    h(
      "div.answer",
      h("h4", "Answer"),
      response && message(`HTTP ${status_code}`, response),
      error && h("p.note.bad", error),
    ),
  );
}

function inside(delivery, { provider, clock: { now } }) {
  const { key, attempts, event_id, subscription_id, next_attempt_at: next } = delivery;
  const place = `row ${key}`;
  if (attempts.length && !state.picked.has(key)) state.picked.set(key, attempts.length - 1);
  const picked = attempts[state.picked.get(key)];
  return [
    h(
      "div.attempts",
      attempts.map((each, index) => attemptLine(delivery, each, index, now)),
    ),
    next !== null &&
      h("p.small.due", { key: "due" }, `The next attempt is due at ${moment(next)} UTC.`),
    delivery.state === "cancelled" &&
      h("p.small.quiet", "Cancelled when the subscription was disabled or deleted."),
    picked && exchange(picked),
    h(
      "div.line",
      { key: "actions" },
      action(place, "Redeliver", () => redeliver(provider, event_id, subscription_id)),
      next > now && action(place, "Advance to this retry", () => advanceTo(next)),
      picked && exactSwitch(),
      h(
        "span.quiet.small",
        "Event ",
        h("code", event_id),
        " · delivery ",
        h("code", delivery.delivery_id),
      ),
    ),
    note(place),
  ];
}

export async function redeliver(provider, eventId, subscription_id) {
  await call("POST", path`${provider.name}/events/${eventId}/redeliver`, { subscription_id });
  return { tone: "good", text: "Started as a new delivery." };
}

export function deliveryRow(delivery, data) {
  const { kind, attempts, subscription_id, created_at } = delivery;
  const { now } = data.clock;
  const subscription = data.subscriptions.find(({ id }) => id === subscription_id);
  const url = attempts.at(-1)?.request.url ?? subscription?.url ?? subscription_id;
  const head = [
    h("span.verdict", verdict(delivery)),
    h(
      "span.what",
      h("b", delivery.event_type),
      " ",
      kind !== "event" && badge("plain", spaced(kind)),
    ),
    h("time.quiet.small", { title: `${moment(created_at)} UTC` }, brief(created_at, now)),
    h("span.where.quiet.small", `${delivery.event_id} → ${url}`),
    timeline(delivery, now),
  ];
  return openable(delivery, head, () => inside(delivery, data));
}
