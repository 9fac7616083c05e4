// Building elements, and bringing the page in line with them. A string only ever becomes text.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

// What would steer the text around it or not show: controls, direction marks, odd spaces.
const UNPRINTABLE = /(?! )[\p{C}\p{Z}]/gu;
const SHORT = { "\t": "\\t", "\n": "\\n", "\r": "\\r" };

function escaped(character) {
  const code = character.codePointAt(0);
  const [letter, digits] = code < 0x100 ? ["x", 2] : code < 0x10000 ? ["u", 4] : ["U", 8];
  return SHORT[character] ?? `\\${letter}${code.toString(16).padStart(digits, "0")}`;
}

/** Escapes as the reports do. Only a block of `lines` keeps its line breaks and tabs. */
const printable = (text, lines = false) =>
  String(text).replace(UNPRINTABLE, (each) =>
    lines && "\n\t".includes(each) ? each : escaped(each),
  );

const toNode = (child, lines) => (child.nodeType ? child : new Text(printable(child, lines)));

/** `h("p.quiet", {title}, "text", child)`. Falsy children are left out, apart from 0. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") element.onclick = value;
    else if (name === "title" && value) element.title = printable(value);
    else if (value != null) element.setAttribute(name === "key" ? "data-key" : name, value);
  }
  element.append(...present(children).map((child) => toNode(child, tag === "pre")));
  return element;
}

/**
 * Give `parent` these children, touching only what differs, so that focus, selected text and
 * scroll positions survive. Nodes pair up by `key`, or else by tag and order.
 */
export function patch(parent, ...children) {
  const wanted = present(children).map((child) => toNode(child));
  const old = identify([...parent.childNodes]);
  const fresh = identify(wanted);
  for (const [identity, node] of old) if (!fresh.has(identity)) node.remove();
  let place = parent.firstChild;
  for (const [identity, model] of fresh) {
    const node = old.get(identity) ?? model;
    if (node !== model) update(node, model);
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
}

function identify(nodes) {
  const seen = new Map();
  return new Map(
    nodes.map((node) => {
      const kind = `${node.nodeName} ${node.dataset?.key ?? ""}`;
      seen.set(kind, (seen.get(kind) ?? 0) + 1);
      return [`${seen.get(kind)} ${kind}`, node];
    }),
  );
}

function update(node, model) {
  if (node instanceof Text) {
    if (node.data !== model.data) node.data = model.data;
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (!model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  node.onclick = model.onclick;
  patch(node, [...model.childNodes]);
}

export function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(form.elements);
  });
}
