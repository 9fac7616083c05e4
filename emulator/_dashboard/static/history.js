// The panel with the four lists: choosing one, filtering it and paging through it.

import { hasToken } from "./api.js";
import { callList } from "./calls.js";
import { deliveryRow } from "./deliveries.js";
import { byId, h, onSubmit, patch } from "./dom.js";
import { eventRow } from "./events.js";
import { outboxList } from "./outbox.js";
import { look, state } from "./state.js";
import { badge, empty, option } from "./widgets.js";
import { count } from "./words.js";

const LISTS = { deliveries: "Deliveries", events: "Events", calls: "Calls", outbox: "Outbox" };
const form = byId("filters");
const fields = form.elements;

function applyFilters(list = state.list) {
  const event_id = fields.event_id.value.trim();
  const { state: wanted, subscription_id } = Object.fromEntries(new FormData(form));
  const filters =
    list === "deliveries" ? { state: wanted, subscription_id, event_id } : { event_id };
  return look({ list, filters });
}

export function clearFilters() {
  form.reset();
  return applyFilters();
}

form.addEventListener("input", () => applyFilters());
onSubmit(form, () => {});

function paintBar({ outbox, provider, subscriptions }, list) {
  patch(
    byId("lists"),
    Object.entries(LISTS).map(([name, title]) =>
      h(
        "button",
        { "aria-pressed": name === list, onclick: () => applyFilters(name) },
        title,
        name === "outbox" && outbox.total > 0 && badge("bad", outbox.total),
      ),
    ),
  );
  form.hidden = list === "outbox" || list === "calls";
  fields.state.hidden = fields.subscription_id.hidden = list !== "deliveries";
  patch(
    fields.state,
    option("", "Any state"),
    ["pending", "delivered", "rejected", "cancelled"].map((word) => option(word)),
    option("exhausted", provider.rules["retry.exhausted"]),
  );
  const chosen = fields.subscription_id.value;
  patch(
    fields.subscription_id,
    option("", "Any subscription"),
    subscriptions.map(({ id, url }) => option(id, `${url} (${id})`)),
    chosen &&
      !subscriptions.some(({ id }) => id === chosen) &&
      option(chosen, `${chosen} (deleted)`),
  );
}

function nothingYet({ provider, subscriptions }, list) {
  if (Object.values(state.filters).some(Boolean) || state.cursors.length) {
    return empty("Nothing matches", h("button", { onclick: clearFilters }, `Show all ${list}`));
  }
  const address = new URL(`${provider.name}/events`, location).href;
  const example = JSON.stringify({ type: provider.events[0]?.type }).replaceAll("'", "\\u0027");
  const command = [
    `curl ${address}`,
    hasToken() && '-H "Authorization: Bearer $HOOKDRILL_TOKEN"',
    `-d '${example}'`,
  ];
  return empty(
    `No ${list} yet`,
    h(
      "ol",
      !subscriptions.length && h("li", "Subscribe your receiver's URL, and give it the secret."),
      h("li", `Fire an event. It is signed and sent as ${provider.title} would.`),
      h("li", "Stop your receiver, fire another, and advance the clock to watch the retries."),
    ),
    h("p", "What a test or a script does shows up here too:"),
    h("pre.body", command.filter(Boolean).join(" \\\n  ")),
  );
}

function droppedNotice({ events, attempts }) {
  if (!events && !attempts) return null;
  return h(
    "p.notice",
    { key: "dropped" },
    `Old history was dropped: ${count(events, "event")} and ${count(attempts, "attempt")}. `,
    "Raise --history, or use --db, to keep more.",
  );
}

function pager(next) {
  const { cursors } = state;
  if (!next && !cursors.length) return null;
  const turn = (label, possible, to) =>
    h(
      "button",
      { "aria-disabled": !possible, onclick: () => possible && look({ cursors: to }) },
      label,
    );
  return h(
    "div.pager.line",
    { key: "pager" },
    turn("Newer", cursors.length > 0, cursors.slice(0, -1)),
    h("span.quiet", `Page ${cursors.length + 1}`),
    turn("Older", Boolean(next), [...cursors, next]),
  );
}

export function paintHistory(data) {
  const list = state.shownList;
  paintBar(data, list);
  if (list === "outbox") return patch(byId("listing"), outboxList(data));
  if (list === "calls") return patch(byId("listing"), callList(data));
  const row = list === "events" ? eventRow : deliveryRow;
  patch(
    byId("listing"),
    droppedNotice(data.dropped),
    data.rows.length
      ? h(
          "ul",
          { key: list },
          data.rows.map((each) => row(each, data)),
        )
      : nothingYet(data, list),
    pager(data.next),
  );
}
