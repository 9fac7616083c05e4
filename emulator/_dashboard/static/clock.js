// The sandbox's clock, and moving it on.

import { call } from "./api.js";
import { byId, h, onSubmit, patch } from "./dom.js";
import { act } from "./state.js";
import { action } from "./widgets.js";
import { due, moment } from "./words.js";

async function advance(seconds) {
  await call("POST", "clock/advance", { seconds });
}

/** Reads the clock afresh: a test may have moved it since the page did. */
export async function advanceTo(at) {
  const { now } = await call("GET", "clock");
  await advance(Math.max(at - now, 0));
}

onSubmit(byId("advance"), ({ amount, unit }) =>
  act("clock", () => advance(amount.valueAsNumber * unit.value)),
);

function pace({ clock, speed }) {
  if (clock === "manual") return "Manual clock";
  return speed === 1 ? "Real clock" : `Real clock ×${speed}`;
}

export function paintClock({ clock, providers, provider }) {
  patch(
    byId("now"),
    clock && [h("span.quiet", pace(clock)), " ", h("time", `${moment(clock.now)} UTC`)],
  );
  const at = providers.find(({ name }) => name === provider.name).next_attempt_at;
  patch(byId("to-retry"), retryButton(at, clock));
}

/** One key for both looks, so that it keeps the focus after the last retry. */
function retryButton(at, clock) {
  const key = "retry";
  if (at === null) return h("button", { key, "aria-disabled": true }, "No retry is waiting");
  const label = `To the next retry, ${due(at, clock.now)}`;
  return action("clock", label, () => advanceTo(at), { key, style: ".primary" });
}
