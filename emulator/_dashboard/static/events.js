// One event. From here it can be sent to a subscription that missed it.

import { redeliver } from "./deliveries.js";
import { h } from "./dom.js";
import { body, exactSwitch } from "./message.js";
import { action, badge, note, openable, option } from "./widgets.js";
import { brief, count, moment } from "./words.js";

function inside(event, { provider, subscriptions }) {
  const place = `row ${event.key}`;
  const chooser = `recipient-${event.key}`;
  const takers = subscriptions.filter(({ mode }) => mode === event.mode);
  const send = () => redeliver(provider, event.id, document.getElementById(chooser).value);
  return [
    body(event),
    h(
      "div.line",
      takers.length > 0 && [
        action(place, "Send to", send),
        h(
          "select",
          { id: chooser, "aria-label": "Subscription to send it to" },
          takers.map(({ id, url, status }) =>
            option(id, `${url} (${status === "active" ? id : "disabled"})`),
          ),
        ),
      ],
      exactSwitch(),
    ),
    note(place),
  ];
}

export function eventRow(event, data) {
  const sent = event.recipients.length;
  const head = [
    h("span.verdict", sent ? badge("plain", "sent") : badge("wait", "unsent")),
    h("span.what", h("b", event.type), " ", event.mode && badge("plain", event.mode)),
    h("time.quiet.small", { title: `${moment(event.at)} UTC` }, brief(event.at, data.clock.now)),
    h("span.where.quiet.small", `${event.id} → ${sent ? count(sent, "subscription") : "nobody"}`),
  ];
  return openable(event, head, () => inside(event, data));
}
