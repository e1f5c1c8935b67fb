// A card for each budget: how full it is, and which functions hold the most of it.

import { h } from "./dom.js";
import { bytes, percent, plural } from "./format.js";
import { card, meter } from "./parts.js";
import { link } from "./route.js";

const maxRows = 6;

export function budgets(functions) {
  const byID = new Map();
  for (const f of functions.filter((f) => f.budget)) byID.set(f.budget.id, [...(byID.get(f.budget.id) ?? []), f]);
  return [...byID].sort(([a], [b]) => a - b).map(([id, members]) => budgetCard(byID.size > 1 ? `Budget ${id}` : "Budget", members));
}

const held = (functions) => functions.reduce((total, f) => total + f.budget.share, 0);

function budgetCard(title, members) {
  const { used, limit } = members.reduce((a, b) => (b.budget.limit > a.budget.limit ? b : a)).budget;
  members.sort((a, b) => b.budget.share - a.budget.share);
  const others = members.slice(maxRows);
  const rest = used - held(members);
  const rows = [
    ...members.slice(0, maxRows).map((f) => [h("a", { href: link({ function: f.name }), title: f.name }, f.name), f.budget.share]),
    others.length > 0 && [plural(others.length, "more function"), held(others)],
    rest > limit / 100 && [h("span", { title: "Functions of other registries, and what is remembered of evicted keys" }, "the rest"), rest],
  ];
  return card(title, h("span.muted.budget-use", `${bytes(used)} of ${bytes(limit)} used`),
    h("dl.bars.shares", rows.filter(Boolean).map(([label, share]) =>
      h("div", h("dt", label), h("dd", meter(share / limit), h("span", bytes(share)), h("span.muted", percent(share / limit)))))));
}
