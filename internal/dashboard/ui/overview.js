// The overview: totals, and a row for each function.

import { budgets } from "./budgets.js";
import { sparkline } from "./charts.js";
import { h } from "./dom.js";
import { callRate, calls, failures, hitRate } from "./figures.js";
import { bytes, compact, count, duration, percent, plural } from "./format.js";
import { card, empty, grid, hitRateTile, meter, sortable, tile, warningClass } from "./parts.js";
import { adjust, link } from "./route.js";

const pageRows = 40;
const mostRows = 1000;

const rowsOf = (params) => Math.min(Number.parseInt(params.rows) > 0 ? Number.parseInt(params.rows) : pageRows, mostRows);

export const summaryQuery = (params) => ({ filter: params.filter ?? "", sort: params.sort ?? "", warnings: params.warnings ?? "", limit: rowsOf(params) });

const recentRate = (f) => (f.calls ? f.hitRate : null);
const isAiling = (f) => f.warnings?.some((w) => ["errors", "serving stale", "hit rate fell", "never hits"].includes(w.title));

const columns = (first) => [
  { id: "name", label: "Function", class: "lead", ascends: true, cell: (f) => nameCell(f, f === first) },
  {
    id: "hitRate", label: "Hit rate, 1 min", class: "num", ascends: true,
    cell: (f) => [percent(recentRate(f)), meter(recentRate(f), isAiling(f) ? "caution" : "good"), h("div.aside", `lifetime ${percent(f.lifetime)}`)],
  },
  { id: "rate", label: "Calls/s", class: "num", cell: (f) => h("span.with-spark", sparkline(f.trend ?? []), h("span", compact(f.rate))) },
  { id: "errors", label: "Failed, 1 min", class: "num", cell: (f) => h("span", { class: f.failed ? "bad" : "muted" }, count(f.failed)) },
  { id: "entries", label: "Entries", class: "num", cell: (f) => [count(f.entries), h("div.aside", f.limit ? `${f.policy}, of ${count(f.limit)}` : f.policy)] },
  { id: "bytes", label: "Memory", class: "num", cell: (f) => bytes(f.bytes) },
  { id: "saved", label: "Time saved", class: "num", cell: (f) => duration(f.saved) },
];

function nameCell({ name, signature, warnings = [] }, isFirst) {
  const titles = [...new Set(warnings.map((w) => w.title))];
  return [
    h("a.name", { href: link({ function: name }), class: isFirst && "first" }, name),
    titles.map((title) => h("span.chip.warn", { class: warningClass({ title }) }, title)),
    h("div.signature", { title: signature }, signature),
    warnings.slice(0, 1).map((w) => h("div.why", { title: w.detail }, w.detail)),
  ];
}

export function overview({ summary: s }, params) {
  if (s.instances?.every((instance) => instance.error)) return [h("h1.offscreen", "Overview"), instances(s)];
  const filter = ({ target }) => adjust({ filter: target.value, rows: "" });
  const tools = h("div.actions",
    h("button", { id: "only-warnings", type: "button", "aria-pressed": String(Boolean(params.warnings)), onclick: () => adjust({ warnings: params.warnings ? "" : "1" }) },
      `With warnings (${count(s.worrying)})`),
    h("input", {
      id: "filter", type: "search", placeholder: "Filter functions", "aria-label": "Filter functions",
      value: params.filter ?? "", oninput: filter, onchange: (event) => event.isTrusted || filter(event),
    }));
  const more = () => adjust({ rows: rowsOf(params) + 4 * pageRows });
  return [
    h("h1.offscreen", "Overview"),
    totals(s),
    s.instances && instances(s),
    card("Functions", tools,
      s.rows.length > 0 && grid("functions", sortable(columns(s.rows[0]), params.sort, (sort) => adjust({ sort })), s.rows, (f) => ({ key: f.name })),
      s.matching > s.rows.length && h("div.pager", h("span.muted", `Showing ${count(s.rows.length)} of ${count(s.matching)}${params.sort ? "" : ", those with warnings first"}.`),
        s.rows.length < mostRows && h("button", { id: "more", type: "button", onclick: more }, "Show more")),
      !s.functions && empty("No memoized functions yet", "Wrap one with ", h("code", "reflectmemo.Wrap(fn)"),
        ", and check that it is in the registry given to ", h("code", "inspector.Handler"), "."),
      s.functions > 0 && !s.matching && empty("No function matches", "Shorten or clear the filter.")),
    budgets(s.budgets),
  ];
}

function totals({ stats, recent, bytes: memory, functions, worrying }) {
  return h("div.tiles",
    hitRateTile(recent, stats),
    tile("Calls per second", compact(callRate(recent)), `${count(stats.running)} computing now`),
    tile("Time saved", duration(stats.savedSeconds), `${duration(stats.computeSeconds)} spent computing`),
    tile("Memory", h("a.plain", { id: "by-memory", href: link({ sort: "-bytes" }), title: "Sort the functions by memory" }, bytes(memory)), plural(stats.entries, "entry", "entries")),
    tile("Functions", count(functions), worrying ? h("span.caution", `${count(worrying)} with warnings`) : "no warnings"));
}

function instances({ instances: list, perInstance }) {
  const down = list.filter((instance) => instance.error).length;
  return card("Instances", h("span", { class: down ? "bad" : "muted" }, down ? `${down} of ${list.length} down` : plural(list.length, "instance")),
    instanceGrid(list, perInstance));
}

// instanceGrid shows the lifetime figures of each instance.
export function instanceGrid(list, perInstance) {
  const figure = (label, text) => ({ label, class: "num", cell: ({ url }) => (perInstance?.[url] ? text(perInstance[url]) : "–") });
  return grid("instances", [
    {
      label: "Instance", class: "lead",
      cell: (row) => [h("span.mono", row.url), h("span.chip", { class: row.error ? "warn severe" : "up" }, row.error ? "down" : "up"),
        row.error && h("div.why", { title: row.error }, row.error)],
    },
    figure("Lifetime hit rate", (s) => percent(hitRate(s))),
    figure("Calls", (s) => count(calls(s))),
    figure("Entries", (s) => count(s.entries)),
    figure("Errors", (s) => count(failures(s))),
    figure("Time saved", (s) => duration(s.savedSeconds)),
  ], list, (row) => ({ key: row.url }));
}
