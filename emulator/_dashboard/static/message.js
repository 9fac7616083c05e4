// A request or an answer: its headers and its body, as text.

import { h } from "./dom.js";
import { repaint, state } from "./state.js";

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s{}[\],:"]+/g;
const NESTING = new Map(Object.entries({ "{": 1, "[": 1, "}": -1, "]": -1 }));
const DEEPEST = 64;
const indented = new WeakMap();

/** Changes only white space: parsing and writing JSON again would round long numbers. */
function indent(text) {
  try {
    JSON.parse(text);
  } catch {
    return text;
  }
  let depth = 0;
  const line = () => `\n${"  ".repeat(Math.min(depth, DEEPEST))}`;
  const pieces = text.match(TOKEN).map((token) => {
    const step = NESTING.get(token) ?? 0;
    depth += step;
    if (step < 0) return line() + token;
    if (step > 0 || token === ",") return token + line();
    return token === ":" ? ": " : token;
  });
  return pieces.join("");
}

export function body(owner) {
  if (!owner.body) return h("p.quiet.small", "No body.");
  if (!indented.has(owner)) indented.set(owner, indent(owner.body));
  return h("pre.body", { tabindex: 0 }, state.exact ? owner.body : indented.get(owner));
}

export function message(firstLine, owner) {
  const headers = Object.entries(owner.headers).map(([name, value]) =>
    h("div", h("span.quiet", `${name}: `), value),
  );
  return [h("div.headers", h("b", firstLine), headers), body(owner)];
}

export function exactSwitch() {
  const onclick = () => {
    state.exact = !state.exact;
    repaint();
  };
  return h("button", { key: "exact", "aria-pressed": state.exact, onclick }, "Exact body");
}
