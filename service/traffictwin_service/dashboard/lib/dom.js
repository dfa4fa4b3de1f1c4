// Builds elements. Strings become text nodes, so nothing from the API is ever read as markup.

/** `el("p.note", {title: "…"}, "text", child)`. The attributes are optional, and those named `on…` are listeners. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  return fill(node, children);
}

/** Replaces a node's children, leaving out those that a condition made empty. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

/** As `fill`, but a poll that changes nothing leaves the reader's focus and selection alone. */
export function update(node, ...children) {
  const next = fill(node.cloneNode(), children);
  if (!next.isEqualNode(node)) node.replaceChildren(...next.childNodes);
}
