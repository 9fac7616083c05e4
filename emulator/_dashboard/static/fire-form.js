// The form that fires an event or a story.

import { call, path } from "./api.js";
import { byId, h, onSubmit, patch } from "./dom.js";
import { act, repaint, state } from "./state.js";
import { option } from "./widgets.js";
import { count, spaced } from "./words.js";

const form = byId("fire");
const fields = form.elements;
const ANOTHER = "another type"; // No type has a space.
let paintedFor;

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

const chosenType = () =>
  fields.what.value === ANOTHER ? fields.type.value.trim() : fields.what.value;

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
  const single = { ...common, type: chosenType(), count: fields.count.valueAsNumber };
  const ties = story && fields.tied.checked ? [...story.events.keys()].slice(1) : undefined;
  const told = { ...common, ties };
  const { ids } = story
    ? await call("POST", path`${provider.name}/stories/${story.name}`, withData(told))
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

/** A catalogue may have hundreds of types, so the menu is built once for each provider. */
function paintMenu({ name, events, common_types: common, stories, open }) {
  if (paintedFor === name) return;
  paintedFor = name;
  const group = (label, options) =>
    options.length > 0 && h("optgroup", { key: `${name} ${label}`, label }, options);
  const others = events.map(({ type }) => type).filter((type) => !common.includes(type));
  patch(
    fields.what,
    group(
      "Events",
      common.map((type) => option(type)),
    ),
    group(
      "Stories",
      stories.map((story) => option(`story ${story.name}`, `Story: ${story.name}`)),
    ),
    group("More", open || others.length ? [option(ANOTHER, "Another type…")] : []),
  );
  fields.type.value = "";
  fields.type.placeholder = open ? "Any type, listed or not" : `Search ${others.length} more`;
  patch(
    byId("other-types"),
    others.map((type) => option(type)),
  );
}

export function paintFireForm({ provider }) {
  paintMenu(provider);
  const story = chosenStory(provider);
  const event = provider.events.find(({ type }) => type === chosenType());
  const steps = story && `${story.description} ${story.events.join(" → ")}`;
  patch(byId("description"), steps || event?.description);
  fields.tied.closest(".checks").hidden = !story;
  fields.type.parentElement.hidden = fields.type.disabled = fields.what.value !== ANOTHER;
  fields.count.parentElement.hidden = fields.count.disabled = Boolean(story);
  patch(byId("faults"), Object.keys(faults()).map(spaced).join(", ") || "none");
}
