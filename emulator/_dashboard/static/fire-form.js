// The form that fires an event or a story.

import { call, path } from "./api.js";
import { byId, h, onSubmit, patch } from "./dom.js";
import { act, repaint, state } from "./state.js";
import { option } from "./widgets.js";
import { count, spaced } from "./words.js";

const form = byId("fire");
const fields = form.elements;

function faults() {
  const numbers = ["duplicates", "simultaneous_duplicates", "delay"];
  const flags = ["reorder", "bad_signature", "stale_timestamp"];
  const all = [
    ...numbers.map((name) => [name, fields[name].valueAsNumber]),
    ...flags.map((name) => [name, fields[name].checked]),
  ];
  return Object.fromEntries(all.filter(([, value]) => value));
}

const chosenStory = ({ stories }) =>
  stories.find(({ name }) => `story ${name}` === fields.what.value);

/** The data goes in as it was typed, so that long numbers keep their digits. */
function withData(body) {
  const data = fields.data.value.trim();
  if (!data) return body;
  try {
    JSON.parse(data);
  } catch (error) {
    throw new Error(`The data is not JSON: ${error.message}`);
  }
  return `{"data":${data},${JSON.stringify(body).slice(1)}`;
}

async function fire() {
  const { provider } = state.data;
  const story = chosenStory(provider);
  const common = { mode: fields.mode.value || undefined, faults: faults() };
  const single = { ...common, type: fields.what.value, count: fields.count.valueAsNumber };
  const { ids } = story
    ? await call("POST", path`${provider.name}/stories/${story.name}`, common)
    : await call("POST", path`${provider.name}/events`, withData(single));
  const fired = `Fired ${ids.length === 1 ? ids[0] : count(ids.length, "event")}`;
  for (const id of story ? ids : ids.slice(0, 1)) {
    const { data } = await call("GET", path`${provider.name}/deliveries?limit=1&event_id=${id}`);
    if (data.length) return { tone: "good", text: `${fired}.` };
  }
  return { tone: "wait", text: `${fired}, which no active subscription takes. See Events.` };
}

onSubmit(form, () => act("fire", fire));
form.addEventListener("input", repaint);
// The browser cannot point at a wrong field that is folded away.
form.addEventListener(
  "invalid",
  ({ target }) => target.closest("details")?.setAttribute("open", ""),
  true,
);

export function paintFireForm({ provider }) {
  const group = (label, options) =>
    options.length > 0 && h("optgroup", { key: `${provider.name} ${label}`, label }, options);
  patch(
    fields.what,
    group(
      "Events",
      provider.events.map(({ type }) => option(type)),
    ),
    group(
      "Stories",
      provider.stories.map(({ name }) => option(`story ${name}`, `Story: ${name}`)),
    ),
  );
  const story = chosenStory(provider);
  const event = provider.events.find(({ type }) => type === fields.what.value);
  patch(byId("description"), story ? story.events.join(" → ") : event?.description);
  form.querySelector("[data-single]").hidden = fields.count.disabled = Boolean(story);
  patch(byId("faults"), Object.keys(faults()).map(spaced).join(", ") || "none");
}
