// Views describe the page with h(), and patch() changes only what differs. So a
// refresh keeps scroll, focus and selection. Text is only ever set as text.

const svgTags = new Set(["svg", "path", "line", "circle", "title"]);

// h("td.num.muted", {attributes}, ...children). A "key" attribute identifies a
// node among its siblings, "on…" attributes are handlers, and "vars" are CSS
// variables.
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const attrs = rest[0]?.constructor === Object && !rest[0].tag ? { ...rest.shift() } : {};
  attrs.class = [...classes, attrs.class].filter(Boolean).join(" ") || null;
  return { tag, attrs, children: rest };
}

export function patch(parent, ...children) {
  const wanted = children.flat(Infinity).filter((child) => child || child === 0);
  const keyOf = (child) => `${child.tag ?? "#text"} ${child.attrs?.key ?? ""}`;
  const spare = new Map();
  for (const node of parent.childNodes) {
    if (!spare.has(node.patchKey)) spare.set(node.patchKey, []);
    spare.get(node.patchKey).push(node);
  }
  const nodes = wanted.map((child) => spare.get(keyOf(child))?.shift() ?? create(child, keyOf(child)));
  for (const unused of spare.values()) unused.forEach((node) => node.remove());

  // Moving a node takes its focus away, so the others move around that one.
  const focused = nodes.find((node) => node.contains(document.activeElement));
  let next = parent.firstChild;
  nodes.forEach((node, i) => {
    if (node === next || node === focused) next = node.nextSibling;
    else parent.insertBefore(node, next);
    update(node, wanted[i]);
  });
}

function create(child, key) {
  let node;
  if (!child.tag) node = document.createTextNode("");
  else if (svgTags.has(child.tag)) node = document.createElementNS("http://www.w3.org/2000/svg", child.tag);
  else node = document.createElement(child.tag);
  node.patchKey = key;
  return node;
}

function update(node, child) {
  if (!child.tag) {
    if (node.data !== String(child)) node.data = child;
    return;
  }
  const old = node.patchAttrs ?? {};
  for (const name of Object.keys({ ...old, ...child.attrs })) {
    if (child.attrs[name] !== old[name]) setAttribute(node, name, child.attrs[name]);
  }
  node.patchAttrs = child.attrs;
  patch(node, child.children);
}

function setAttribute(node, name, value) {
  if (name === "key") return;
  if (name === "vars") Object.entries(value ?? {}).forEach(([k, v]) => node.style.setProperty(`--${k}`, v));
  else if (name.startsWith("on")) node[name] = value;
  else if (name === "value") node.value = value;
  else if (value === false || value == null) node.removeAttribute(name);
  else node.setAttribute(name, value === true ? "" : value);
}
