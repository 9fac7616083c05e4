// The calls that receivers have made to the sandbox's APIs and stubs.

import { h } from "./dom.js";
import { body } from "./message.js";
import { badge, empty, openable } from "./widgets.js";
import { brief, count, moment } from "./words.js";

function inside(call) {
  return [
    !call.route && h("p.note.wait", "No route or stub matches this call. A stub would answer it."),
    call.idempotency_key && h("p.small", "Idempotency key ", h("code", call.idempotency_key)),
    body(call),
  ];
}

function callRow(call, now) {
  const marks = [
    !call.route && badge("bad", "unmatched"),
    call.faulted && badge("wait", "fault"),
    call.replayed && badge("plain", "replay"),
    call.effect && badge("plain", "effect"),
  ];
  const answerer = [call.provider, call.stub && "stub", call.route].filter(Boolean).join(" · ");
  const head = [
    h("span.verdict", badge(call.status < 400 ? "good" : "bad", call.status)),
    h(
      "span.what",
      h("b", `${call.method} ${call.target}`),
      marks.map((mark) => mark && [" ", mark]),
    ),
    h("time.quiet.small", { title: `${moment(call.at)} UTC` }, brief(call.at, now)),
    h("span.where.quiet.small", answerer),
  ];
  return openable(call, head, () => inside(call));
}

export function callList({ rows, calls, clock }) {
  if (!rows.length) {
    const base = new URL("..", location).href.replace(/\/$/, "");
    return empty(
      "No calls yet",
      h("p", "Give your receiver this address for the provider's API. Its calls show up here."),
      h("pre.body", base),
    );
  }
  return [
    h(
      "ul",
      { key: "calls" },
      rows.map((call) => callRow(call, clock.now)),
    ),
    calls > rows.length &&
      h("p.pager.quiet", `These are the latest ${rows.length} of ${count(calls, "call")}.`),
  ];
}
