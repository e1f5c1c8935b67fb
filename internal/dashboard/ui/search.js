// The view of a search: entries of every function, and those with the text as a tag.

import { describeTagged, forgetTag } from "./actions.js";
import { get } from "./api.js";
import { h } from "./dom.js";
import { entryColumns, entryGrid, loadPage, nothing, pager } from "./entries.js";
import { back, card, incomplete, loading } from "./parts.js";
import { link } from "./route.js";

export async function loadSearch(_, { search, cursor = "" }) {
  const [page, tagged] = await Promise.all([loadPage("search", { q: search, cursor, limit: 25 }), get("tag", { tag: search })]);
  return { page, tagged };
}

export function search({ summary, data }, params) {
  if (!data) return [back(), loading()];
  const { page, tagged } = data;
  const named = { label: "Function", class: "values narrow", cell: (e) => h("a", { href: link({ function: e.function }), title: e.function }, e.function) };
  return [
    back(),
    h("h1", `Entries with “${params.search}”`),
    tagged.entries > 0 && h("div.notice.calm.heading", { id: "tagged" },
      h("span", "The tag ", h("code", tagged.tag), ` is on ${describeTagged(tagged)}.`),
      summary.allowChanges && h("button.danger.forget-tag", { type: "button", onclick: () => forgetTag(tagged.tag) }, "Forget tag")),
    card("In every function", null,
      !summary.showValues && h("p.foot", "Values are hidden, so only a whole tag can be found. To search them, pass ", h("code", "inspector.ShowValues()"), "."),
      page.entries.length > 0 && entryGrid([named, ...entryColumns(summary, page.entries)], page.entries),
      summary.showValues && !page.entries.length && nothing(page, params.search, params.cursor),
      incomplete(page),
      pager(page, params, "Exact matches first.")),
  ];
}
