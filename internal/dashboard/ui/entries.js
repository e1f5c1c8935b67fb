// Lists of entries, which the server searches, sorts and pages.

import { get } from "./api.js";
import { h } from "./dom.js";
import { bytes, count, duration } from "./format.js";
import { card, empty, grid, incomplete, sortable } from "./parts.js";
import { adjust, go, link } from "./route.js";

const pageSize = 15;

// earlierCursors leads from each page's cursor to that of the page before it.
const earlierCursors = new Map();

let typing;

const attended = () => document.querySelector("table.entries:hover, table.entries :focus-visible");

export async function loadPage(route, query) {
  try {
    const page = await get(route, query);
    if (page.next) earlierCursors.set(page.next, query.cursor);
    return page;
  } catch (error) {
    if (error.status !== 400) throw error;
    return { entries: [], next: "", problem: error.message };
  }
}

// loadEntries fetches the page that the address names. A routine refresh leaves the newest
// entries still while they are being read, since they would run away.
export async function loadEntries(old, params, routine) {
  const query = { function: params.function, q: params.q ?? "", sort: params.sort ?? "", cursor: params.cursor ?? "", limit: pageSize };
  return routine && old && !query.q && !query.sort && attended() ? old : loadPage("entries", query);
}

export function timeToLive({ ttlSeconds }) {
  if (ttlSeconds == null) return "∞";
  return ttlSeconds > 0 ? duration(ttlSeconds) : "expired";
}

export const entryLink = (name, id) => link({ function: name, entry: id });

export function entriesCard(f, summary, page, params) {
  const visible = summary.showValues && !f.redacted;
  const find = (target) => {
    clearTimeout(typing);
    if (target.isConnected) adjust({ q: target.value, cursor: "" });
  };
  const search = h("input", {
    id: "search", type: "search", placeholder: visible ? "Search arguments and results" : "Values are hidden", "aria-label": "Search entries",
    maxlength: 80, disabled: !visible, value: params.q ?? "",
    onchange: (event) => event.isTrusted || find(event.target),
    oninput: ({ target }) => {
      clearTimeout(typing);
      typing = setTimeout(() => find(target), 250);
    },
  });
  // Each of these sorts one way only, and a second click goes back to the newest.
  const choose = (order) => adjust({ sort: order.startsWith("-") ? order.slice(1) : "", cursor: "" });
  const rows = page.entries.map((e) => ({ ...e, function: f.name }));
  return card("Entries", search,
    !visible && h("p.foot", { id: "values-hidden" }, f.redacted
      ? ["This function's values are hidden by its ", h("code", "Redact()"), " option."]
      : ["Values are hidden. To see and search them, pass ", h("code", "inspector.ShowValues()"), "."]),
    rows.length > 0 && entryGrid(sortable(entryColumns(summary, rows), params.sort && `-${params.sort}`, choose), rows),
    !rows.length && nothing(page, params.q, params.cursor, f.policy === "scope"),
    incomplete(page),
    pager(page, params, orderText(params, summary)));
}

function orderText({ sort, q }, { instances }) {
  if (sort) return { hits: "Most hits first.", size: "Largest first.", age: "Oldest first." }[sort];
  if (q) return "Exact matches first.";
  return `Newest first${instances ? ", one instance after another" : ""}. The list holds still while you point at it.`;
}

export const entryColumns = ({ instances }, rows) => [
  {
    label: "Arguments", class: "lead values",
    cell: (e) => [e.exact && h("span.chip.up.exact", "exact"),
      h("a.opener", { href: entryLink(e.function, e.id), class: e === rows[0] && "first" }, e.args.join(", ") || "()")],
  },
  { label: "Results", class: "values wide", cell: (e) => e.results.join(", ") || "()" },
  ...(instances ? [{ label: "Instance", class: "num", cell: (e) => new URL(e.instance).host }] : []),
  { id: "hits", label: "Hits", class: "num", cell: (e) => count(e.hits) },
  { id: "size", label: "Size", class: "num", cell: (e) => bytes(e.bytes ?? 0) },
  { id: "age", label: "Age", class: "num", cell: (e) => duration(e.ageSeconds) },
  { label: "Time to live", class: "num", cell: timeToLive },
];

export const entryGrid = (columns, rows) => grid("entries", columns, rows, (e) => ({
  key: `${e.function} ${e.id}`, class: "entry",
  onclick: (event) => event.target.closest("a") || getSelection().toString() || go(entryLink(e.function, e.id)),
}));

export function nothing(page, text, cursor, isScoped) {
  if (page.problem) return empty("This page cannot be shown", `${page.problem}. Go back to the first.`);
  if (text && page.next) return empty("No match so far", "There are many entries, so they are searched a part at a time. Go on with “Next”.");
  if (text) return empty("No entry matches", "Search looks at the text shown, in which long values are cut short.");
  if (cursor) return empty("No more entries", "Go back to the first.");
  if (isScoped) return empty("Its entries belong to requests", "They are counted, but not listed.");
  return empty("The table is empty", "Entries appear once the function has been called and has returned without an error.");
}

export function pager(page, params, order) {
  const to = (id, label, cursor, possible) => h("button", {
    id, type: "button", "aria-disabled": String(!possible), onclick: () => possible && adjust({ cursor }),
  }, label);
  return h("div.pager",
    h("span.muted", order),
    to("first", "First", "", Boolean(params.cursor)),
    to("previous", "Previous", earlierCursors.get(params.cursor) ?? "", Boolean(params.cursor)),
    to("next", "Next", page.next, Boolean(page.next)));
}
