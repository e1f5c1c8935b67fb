// A function's table, which the server searches and pages.

import { change } from "./actions.js";
import { get } from "./api.js";
import { h } from "./dom.js";
import { count, duration } from "./format.js";
import { card, empty, facts, grid } from "./parts.js";
import { adjust } from "./route.js";

const pageSize = 15;

// newerCursors leads from each page's cursor to that of the page before it.
const newerCursors = new Map();

let typing;

const attended = () => document.querySelector("table.entries:hover, table.entries :focus-visible");

// loadEntries fetches the page that the address names. A routine refresh leaves
// it still while it is being read, and never repeats a search.
export async function loadEntries(state, params, routine) {
  const query = { function: params.function, q: params.q ?? "", cursor: params.cursor ?? "", limit: pageSize };
  const id = JSON.stringify(query);
  if (routine && state.page?.id === id && (params.entry || query.q || attended())) return state.page;
  try {
    const page = await get("entries", query);
    if (page.next) newerCursors.set(page.next, query.cursor);
    return { ...page, id };
  } catch (error) {
    if (error.status !== 400) throw error;
    return { entries: [], next: "", id, problem: error.message };
  }
}

function timeToLive({ ttlSeconds }) {
  if (ttlSeconds == null) return "∞";
  return ttlSeconds > 0 ? duration(ttlSeconds) : "expired";
}

export function entriesCard(f, { overview, page }, params) {
  const visible = overview.showValues && !f.redacted;
  const search = h("input", {
    id: "search", type: "search", placeholder: visible ? "Search arguments and results" : "Values are hidden", "aria-label": "Search entries",
    maxlength: 80, disabled: !visible, value: params.q ?? "",
    oninput: ({ target }) => {
      clearTimeout(typing);
      typing = setTimeout(() => target.isConnected && adjust({ q: target.value, cursor: "", entry: "" }), 250);
    },
  });
  const entries = page?.entries ?? [];
  return card("Entries", search,
    !visible && h("p.foot", { id: "values-hidden" }, f.redacted
      ? ["This function's values are hidden by its ", h("code", "Redact()"), " option."]
      : ["Values are hidden. To see and search them, pass ", h("code", "inspector.ShowValues()"), "."]),
    entries.length > 0 && table(f, overview, entries, params),
    page && !entries.length && nothing(page, params),
    page && pager(page, params, overview));
}

function table(f, overview, entries, params) {
  const toggle = (e) => adjust({ entry: params.entry === e.id ? "" : e.id });
  return grid("entries", [
    {
      label: "Arguments", class: "lead values",
      cell: (e) => h("button.opener", { type: "button", "aria-expanded": String(params.entry === e.id) }, e.args.join(", ") || "()"),
    },
    { label: "Results", class: "values wide", cell: (e) => e.results.join(", ") || "()" },
    ...(overview.instances ? [{ label: "Instance", class: "num", cell: (e) => new URL(e.instance).host }] : []),
    { label: "Hits", class: "num", cell: (e) => count(e.hits) },
    { label: "Age", class: "num", cell: (e) => duration(e.ageSeconds) },
    { label: "Time to live", class: "num", cell: timeToLive },
    { label: "Cost", class: "num", cell: (e) => duration(e.costSeconds) },
  ], entries,
  (e) => ({ key: e.id, class: params.entry === e.id ? "entry open" : "entry", onclick: () => toggle(e) }),
  (e) => params.entry === e.id && h("tr.opened", { key: "opened" }, h("td", { colspan: overview.instances ? 7 : 6 }, opened(f, overview, e))));
}

function opened(f, { allowChanges }, e) {
  const values = (title, list) => h("div", h("h3", title), list.length ? list.map((text) => h("pre", text)) : h("p.muted", "None."));
  const forget = () => change("forget", { function: f.name, id: e.id }, "Forgotten.", {
    title: "Forget this entry?", button: "Forget", text: "The next call with these arguments will compute it again.",
  }).then((done) => done && adjust({ entry: "" }));
  return h("div.entry-detail",
    values("Arguments", e.args),
    values("Results", e.results),
    h("div",
      facts([["Id", h("code", e.id)], e.instance && ["Instance", h("code", e.instance)], ["Time saved", duration(e.hits * e.costSeconds)]]),
      allowChanges && h("button.danger", { id: "forget", type: "button", onclick: forget }, "Forget entry")));
}

function nothing(page, params) {
  if (page.problem) return empty("This page cannot be shown", `${page.problem}. Go back to the newest entries.`);
  if (params.q && page.next) return empty("No match so far", "The table is large, so it is searched a part at a time. Go on with “Older”.");
  if (params.q) return empty("No entry matches", "Search looks at the text shown, in which long values are cut short.");
  if (params.cursor) return empty("No older entries", "Go back to the newest.");
  return empty("The table is empty", "Entries appear once the function has been called and has returned without an error.");
}

function pager(page, params, { instances }) {
  const go = (id, label, cursor, possible) => h("button", {
    id, type: "button", "aria-disabled": String(!possible), onclick: () => possible && adjust({ cursor, entry: "" }),
  }, label);
  return h("div.pager",
    h("span.muted", `Newest first${instances ? ", one instance after another" : ""}. The list holds still while you point at it.`),
    go("newest", "Newest", "", Boolean(params.cursor)),
    go("newer", "Newer", newerCursors.get(params.cursor) ?? "", Boolean(params.cursor)),
    go("older", "Older", page.next, Boolean(page.next)));
}
