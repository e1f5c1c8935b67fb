// Small pieces that several views use.

import { h } from "./dom.js";
import { calls, hitRate } from "./figures.js";
import { bytes, compact, count, percent } from "./format.js";
import { overviewLink } from "./route.js";

export const tile = (label, value, note) =>
  h("div.card.tile", h("div.label", label), h("div.value", value), h("div.note", note));

export const card = (title, aside, ...body) =>
  h("section.card", { key: title }, h("div.card-head", h("h2", title), aside), ...body);

export const meter = (share, kind = "") => h("span.meter", { class: kind, vars: { share: Math.min(share ?? 0, 1) } });

export const empty = (title, ...advice) => h("div.empty", h("strong", title), h("p", ...advice));

export const facts = (pairs) => h("dl.facts", pairs.filter(Boolean).map(([term, value]) => h("div", h("dt", term), h("dd", value))));

// grid is a table whose rows become cards at phone width. Each column has a
// label, a cell function and, optionally, a class and a head.
export function grid(name, columns, rows, rowAttrs = () => ({}), afterRow = () => null) {
  return h("div.scroller", h("table.grid", { class: name },
    h("thead", h("tr", columns.map((c) => h("th", { scope: "col", class: c.class, "aria-sort": c.sorted }, c.head ?? c.label)))),
    h("tbody", rows.map((row) => [
      h("tr", rowAttrs(row), columns.map((c) => h("td", { class: c.class, "data-label": c.label }, c.cell(row)))),
      afterRow(row),
    ]))));
}

// sortable gives a button to each column with an id. An order is such an id, after a minus if it descends.
export function sortable(columns, order = "", choose) {
  return columns.map((c) => {
    if (!c.id) return c;
    const now = order === c.id ? "ascending" : order === `-${c.id}` && "descending";
    const descends = now ? now === "ascending" : !c.ascends;
    return { ...c, sorted: now, head: h("button.sort", { type: "button", "data-sort": c.id, onclick: () => choose(`${descends ? "-" : ""}${c.id}`) }, c.label) };
  });
}

export function limitText(f) {
  if (f.limit) return `${f.policy}, of ${count(f.limit)}`;
  if (f.budget) return `in a budget of ${bytes(f.budget.limit)}`;
  if (f.policy === "scope") return "in open scopes";
  return f.limitBytes ? `${f.policy}, within ${bytes(f.limitBytes)}` : `${f.policy}, no limit`;
}

export const warningClass = (w) => (["wrong results", "errors"].includes(w.title) ? "severe" : "");

export const back = (href = overviewLink(), text = "All functions") => h("a.back", { href }, `← ${text}`);

export const loading = () => h("p.muted", "Loading…");

// incomplete says what a reply leaves out, if anything.
export const incomplete = (reply) => reply?.incomplete && h("p.foot.caution", `Incomplete: ${reply.incomplete}.`);

// hitRateTile leads with the last minute, and labels the lifetime figure.
export function hitRateTile(recent, stats) {
  const lifetime = `lifetime ${percent(hitRate(stats))} of ${compact(calls(stats))} calls`;
  return tile("Hit rate, last minute", percent(hitRate(recent)), lifetime);
}
