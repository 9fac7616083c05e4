// Where the user is, and the ways elsewhere: sandboxes and providers.

import { pageOf, sandbox } from "./api.js";
import { byId, h, onSubmit, patch } from "./dom.js";
import { count, span } from "./words.js";

const menu = byId("sandboxes");

onSubmit(byId("new-sandbox"), (fields) =>
  location.assign(pageOf(fields.sandbox.value) + location.hash),
);
document.addEventListener("click", ({ target }) => {
  if (!menu.contains(target)) menu.open = false;
});
menu.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  menu.open = false;
  menu.firstElementChild.focus();
});

const link = (href, current, ...inside) =>
  h("a", { key: href, href, "aria-current": current ? "page" : null }, inside);

function providerLink({ name, title, subscriptions, auto_disabled, pending }, current) {
  const facts = [
    count(subscriptions, "subscription"),
    auto_disabled && `${auto_disabled} auto-disabled`,
    pending && `${count(pending, "delivery", "deliveries")} pending`,
  ];
  const label = facts.filter(Boolean).join(", ");
  const tone = auto_disabled ? "bad" : pending ? "wait" : "plain";
  const about = { title: label, role: "img", "aria-label": label };
  const tally = subscriptions > 0 && h(`span.badge.${tone}`, about, subscriptions);
  return link(`#${name}`, name === current, title, tally);
}

function habits(rules) {
  const waits = rules["retry.waits"];
  const { "disable.after_failures": failures, "disable.after_seconds": seconds } = rules;
  const limits = [
    failures && `${count(failures, "failure")} in a row`,
    seconds && `${span(seconds)} of failures`,
  ];
  const final = rules["retry.final_statuses"];
  const sentences = [
    `Waits ${span(rules["delivery.timeout"])} for an answer.`,
    waits.length ? `Retries after ${waits.map(span).join(", ")}.` : "Never retries.",
    final.length && `Takes ${final.join(", ")} as final.`,
    (failures || seconds) && `Disables after ${limits.filter(Boolean).join(" or ")}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

export function paintPlaces({ sandboxes, providers, provider, clock }) {
  document.title = `${provider.title} · ${sandbox} · hookdrill`;
  patch(byId("sandbox-name"), sandbox);
  patch(
    byId("sandbox-list"),
    sandboxes.map((name) =>
      h("li", { key: name }, link(pageOf(name) + location.hash, name === sandbox, name)),
    ),
  );
  patch(
    byId("providers"),
    providers.map((each) => providerLink(each, provider.name)),
  );
  patch(
    byId("about"),
    h("h2", provider.title),
    h("p.quiet", habits(provider.rules)),
    !clock &&
      h(
        "p.notice",
        `There is no sandbox named ${sandbox} now. Its first use, here or by a test, creates it.`,
      ),
  );
}
