// The emails that the sandbox's providers would have sent.

import { h } from "./dom.js";
import { empty } from "./widgets.js";
import { count, moment } from "./words.js";

const email = ({ key, subject, to, at, body }) =>
  h(
    "li.row.email",
    { key },
    h("b", subject),
    h("p.quiet.small", `To ${to} · ${moment(at)} UTC`),
    h("p", body),
  );

export function outboxList({ outbox: { emails, total } }) {
  if (!total) {
    return empty("No emails", h("p", "Some providers write to you when they disable an endpoint."));
  }
  return [
    h("ul", { key: "outbox" }, emails.map(email)),
    total > emails.length &&
      h("p.pager.quiet", `These are the latest ${emails.length} of ${count(total, "email")}.`),
  ];
}
