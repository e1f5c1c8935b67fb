// The page of one entry.

import { change, forgetTag } from "./actions.js";
import { getIfThere } from "./api.js";
import { h } from "./dom.js";
import { entryLink, timeToLive } from "./entries.js";
import { bytes, count, duration, plural } from "./format.js";
import { back, card, empty, facts, loading, tile } from "./parts.js";
import { link } from "./route.js";

// opened has what the reader has done to the tree of the entry that is shown: for a node's path,
// whether it is open, and the steps that were fetched for it.
let opened = { id: null, nodes: new Map() };

// A part with more children than this is closed at first.
const openUpTo = 30;

// loadEntry keeps the last that was seen of an entry that has gone.
export async function loadEntry(old, params) {
  const e = await getIfThere("entry", { function: params.function, id: params.entry }).catch((error) => (error.status === 400 ? null : Promise.reject(error)));
  if (e && opened.id !== e.id) opened = { id: e.id, nodes: new Map() };
  return { e, last: e ?? old?.last };
}

export function entry({ summary, data }, params) {
  const toFunction = back(link({ function: params.function }), params.function);
  if (!data) return [toFunction, loading()];
  const { e, last } = data;
  if (!e) {
    const again = last?.args.length > 0 && summary.showValues && h("a", { href: link({ search: last.args.at(-1).slice(0, 80) }) }, "Look for its arguments again.");
    return [toFunction, h("div.card", { id: "gone", tabindex: -1, "data-fallback": true },
      empty("This entry is gone", "It has been forgotten or evicted, or has expired, or the service has restarted. ", again))];
  }
  return [
    toFunction,
    heading(e, summary),
    e.id !== params.entry && h("div.notice.calm", "It has been computed again since this link was made. This is the present entry for the same call."),
    h("div.tiles",
      tile("Age", duration(e.ageSeconds), e.ttlSeconds == null ? "never expires" : `time to live: ${timeToLive(e)}`),
      tile("Hits", count(e.hits), e.hits * e.costSeconds > 0 ? `${duration(e.hits * e.costSeconds)} saved` : "since the inspector was attached"),
      tile("Cost", duration(e.costSeconds), "to compute"),
      tile("Size", bytes(e.bytes), e.instance ? `on ${new URL(e.instance).host}` : "estimated")),
    h("div.columns.sidebar",
      resultCard(e, summary),
      h("div.view", card("Arguments", null, texts(e.args)), tagCard(e, summary), (e.dependencies > 0 || e.dependents > 0) && dependencyCard(e))),
  ];
}

function heading(e, { allowChanges, instances }) {
  const forget = () => change("forget", { function: e.function, id: e.id }, "Forgotten.", {
    title: "Forget this entry?", button: "Forget",
    text: instances
      ? "It goes from this instance and, where values are shown, from the others. The next call will compute it again."
      : "This process, and any that share a store with it, will compute it again on the next call.",
  });
  return h("div.heading",
    h("div.titled", h("h1", `${e.function}(${e.args.join(", ")})`), h("div.signature", `entry ${e.id}`)),
    allowChanges && h("button.danger", { id: "forget", type: "button", onclick: forget }, "Forget entry"));
}

const texts = (list) => h("div.texts", list.length ? list.map((text) => h("pre", text)) : h("p.muted", "None."));

function resultCard(e, { showValues }) {
  if (e.tree) return card("Results", null, h("div.tree", children(e, e.tree)));
  return card("Results", null, texts(e.results),
    showValues && e.results.some((text) => text.includes("…") || text.startsWith("(stored before")) &&
      h("p.foot", "This is a preview. To see results in full, pass ", h("code", "inspector.ShowWholeValues()"), "."));
}

const redraw = () => dispatchEvent(new Event("memo:changed"));

function stateOf(node) {
  if (!opened.nodes.has(node.path)) opened.nodes.set(node.path, { open: Boolean(node.children) && node.parts <= openUpTo, more: [] });
  return opened.nodes.get(node.path);
}

async function fetchMore(e, node, offset) {
  const { more } = stateOf(node);
  const before = more.length;
  const step = await getIfThere("entry", { function: e.function, id: e.id, path: node.path, offset }).catch(() => null);
  if (step?.id === e.id && more.length === before) more.push(...(step.tree.children ?? []));
  redraw();
}

const childrenOf = (node) => [...(node.children ?? []), ...stateOf(node).more];

function children(e, node) {
  const shown = childrenOf(node);
  return h("ul", shown.map((child) => branch(e, child)),
    shown.length < (node.parts ?? 0) && h("li", { key: "more" },
      h("button.twig.more", { type: "button", onclick: () => fetchMore(e, node, shown.length) }, `Show more of ${count(node.parts)}`)));
}

function branch(e, node) {
  const label = [h("span.muted", `${node.name}: `), node.value];
  if (!node.parts) return h("li.leaf", { key: node.path }, label);
  const state = stateOf(node);
  const toggle = () => ((state.open = !state.open) && !childrenOf(node).length ? fetchMore(e, node, 0) : redraw());
  return h("li", { key: node.path },
    h("button.twig", { type: "button", "aria-expanded": String(state.open), onclick: toggle }, label, h("span.muted", ` (${count(node.parts)})`)),
    state.open && children(e, node));
}

function tagCard({ tags }, { allowChanges }) {
  const isHidden = (tag) => tag === "(hidden)" || tag === "(redacted)";
  return card("Tags", null, tags.length
    ? facts(tags.map((tag) => [
      isHidden(tag) ? h("code", tag) : h("a.mono", { href: link({ search: tag }) }, tag),
      allowChanges && !isHidden(tag) && h("button.danger.forget-tag", { type: "button", onclick: () => forgetTag(tag) }, "Forget tag"),
    ]))
    : h("p.foot", "None."));
}

function dependencyCard({ dependsOn, dependencies, dependents }) {
  const text = (d) => `${d.function}(${d.args?.join(", ") ?? "…"})`;
  return card("Depends on", h("span.muted", `${plural(dependents, "result")} built from it`),
    facts(dependsOn.map((d) => [d.id ? h("a.mono", { href: entryLink(d.function, d.id) }, text(d)) : h("code", text(d)), !d.id && h("span.muted", "not stored")])),
    dependencies > dependsOn.length && h("p.foot", `And ${count(dependencies - dependsOn.length)} more.`),
    !dependencies && h("p.foot", "Nothing."));
}
