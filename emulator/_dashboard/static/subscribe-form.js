// The form for a new subscription.

import { call, path } from "./api.js";
import { byId, h, onSubmit, patch } from "./dom.js";
import { act, state } from "./state.js";
import { showSecret } from "./subscriptions.js";

const form = byId("subscribe");
const adding = byId("adding");
let paintedFor;

const ticked = () => [
  ...new FormData(form).getAll("events"),
  ...form.elements.others.value.split(/[\s,]+/).filter(Boolean),
];
const paintChoice = () => patch(byId("chosen"), ticked().length || "all");

form.addEventListener("input", paintChoice);

onSubmit(form, ({ url, secret, mode, as_form, handshake }) =>
  act("subscribe", async () => {
    const body = {
      url: url.value.trim(),
      secret: secret.value || undefined,
      mode: mode.value || undefined,
      events: ticked().length ? ticked() : undefined,
      form: as_form.checked && !as_form.disabled,
      handshake: handshake.checked && !handshake.disabled,
    };
    showSecret(await call("POST", path`${state.data.provider.name}/subscriptions`, body));
    form.reset();
    adding.open = false;
    adding.firstElementChild.focus();
  }),
);

export function paintSubscribeForm({ provider, subscriptions }) {
  if (paintedFor !== provider.name) adding.open = !subscriptions.length;
  paintedFor = provider.name;
  byId("choosing").hidden = provider.rules["subscription.filter"] === "none";
  const { as_form, handshake } = form.elements;
  as_form.parentElement.hidden = as_form.disabled = !provider.rules["delivery.form_field"];
  handshake.parentElement.hidden = handshake.disabled = !provider.rules["delivery.handshake"].echo;
  byId("subscribe-options").hidden = as_form.disabled && handshake.disabled;
  const common = provider.events.filter(({ type }) => provider.common_types.includes(type));
  patch(
    byId("event-types"),
    common.map(({ type, description }) =>
      h(
        "label",
        { key: `${provider.name} ${type}`, title: description },
        h("input", { type: "checkbox", name: "events", value: type }),
        type,
      ),
    ),
  );
  paintChoice();
}
