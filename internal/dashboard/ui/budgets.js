// A card for each budget: how full it is, and which functions hold the most of it.

import { h } from "./dom.js";
import { bytes, percent, plural } from "./format.js";
import { card, meter } from "./parts.js";
import { link } from "./route.js";

export const budgets = (all) => all.map((b) => budgetCard(all.length > 1 ? `Budget ${b.id}` : "Budget", b));

function budgetCard(title, { used, limit, share, largest, members }) {
  const others = members - largest.length;
  const rest = used - share;
  const rows = [
    ...largest.map((f) => [h("a", { href: link({ function: f.name }), title: f.name }, f.name), f.bytes]),
    others > 0 && [plural(others, "more function"), largest.reduce((left, f) => left - f.bytes, share)],
    rest > limit / 100 && [h("span", { title: "Functions of other registries, and what is remembered of evicted keys" }, "the rest"), rest],
  ];
  return card(title, h("span.muted.budget-use", `${bytes(used)} of ${bytes(limit)} used`),
    h("dl.bars.shares", rows.filter(Boolean).map(([label, share]) =>
      h("div", h("dt", label), h("dd", meter(share / limit), h("span", bytes(share)), h("span.muted", percent(share / limit)))))));
}
