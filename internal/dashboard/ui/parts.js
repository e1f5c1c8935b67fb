// Small pieces that several views use.

import { h } from "./dom.js";
import { bytes, count } from "./format.js";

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

export function limitText(f) {
  if (f.limit) return `of ${count(f.limit)}`;
  if (f.budget) return `in ${bytes(f.budget.share)}`;
  return f.limitBytes ? `within ${bytes(f.limitBytes)}` : "no limit";
}

export const warningClass = (w) => (w.title === "wrong results" ? "severe" : "");
