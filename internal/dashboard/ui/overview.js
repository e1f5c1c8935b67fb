// The overview: totals, and a row for each function.

import { budgets } from "./budgets.js";
import { sparkline } from "./charts.js";
import { h } from "./dom.js";
import { callRate, calls, failures, hitRate, meanCompute, recent } from "./figures.js";
import { compact, count, duration, percent, plural } from "./format.js";
import { card, empty, grid, limitText, meter, tile, warningClass } from "./parts.js";
import { adjust, link } from "./route.js";

const maxRows = 200;

const columns = [
  { id: "name", label: "Function", class: "lead", value: (f) => f.name, cell: nameCell },
  {
    id: "hitRate", label: "Hit rate", class: "num", value: (f) => hitRate(f.stats),
    cell: (f) => [percent(hitRate(f.stats)), meter(hitRate(f.stats), "good")],
  },
  {
    id: "rate", label: "Calls/s", class: "num", value: (f) => callRate(f.name),
    cell: (f) => h("span.with-spark", sparkline(recent(f.name).map((p) => p.rate)), h("span", compact(callRate(f.name)))),
  },
  {
    id: "entries", label: "Entries", class: "num", value: (f) => f.stats.entries,
    cell: (f) => [count(f.stats.entries), " ", h("span.muted", limitText(f)), f.limit > 0 && meter(f.stats.entries / f.limit)],
  },
  { id: "compute", label: "Mean compute", class: "num", value: (f) => meanCompute(f.stats), cell: (f) => duration(meanCompute(f.stats)) },
  {
    id: "errors", label: "Errors", class: "num", value: (f) => failures(f.stats),
    cell: (f) => h("span", { class: failures(f.stats) ? "bad" : "muted" }, count(failures(f.stats))),
  },
  { id: "saved", label: "Time saved", class: "num", value: (f) => f.stats.savedSeconds, cell: (f) => duration(f.stats.savedSeconds) },
];

function nameCell(f) {
  const titles = [...new Set(f.warnings.map((w) => w.title))];
  return [
    h("a.name", { href: link({ function: f.name }) }, f.name),
    titles.map((title) => h("span.chip.warn", { class: warningClass({ title }) }, title)),
    h("div.signature", { title: f.signature }, f.signature),
    f.warnings.slice(0, 1).map((w) => h("div.why", { title: w.detail }, w.detail)),
  ];
}

export function overview({ overview: data }, params) {
  const all = data.functions;
  const filter = (params.filter ?? "").toLowerCase();
  const shown = sorted(all.filter((f) => `${f.name} ${f.signature}`.toLowerCase().includes(filter)), params);
  const box = h("input", {
    id: "filter", type: "search", placeholder: "Filter by name or signature", "aria-label": "Filter functions",
    value: params.filter ?? "", oninput: (event) => adjust({ filter: event.target.value }),
  });
  return [
    h("h1.offscreen", "Overview"),
    totals(all),
    data.instances && instances(data.instances, all),
    card("Functions", box,
      shown.length > 0 && grid("functions", sortable(params), shown.slice(0, maxRows), (f) => ({ key: f.name })),
      shown.length > maxRows && h("p.foot", `Showing ${maxRows} of ${count(shown.length)}. Filter or sort to reach the rest.`),
      !all.length && empty("No memoized functions yet", "Wrap one with ", h("code", "reflectmemo.Wrap(fn)"),
        ", and check that it is in the registry given to ", h("code", "inspector.Handler"), "."),
      all.length > 0 && !shown.length && empty("No function matches", "Shorten or clear the filter.")),
    budgets(all),
  ];
}

const sum = (items, pick) => items.reduce((total, item) => total + (pick(item) ?? 0), 0);

function totals(all) {
  const made = sum(all, (f) => calls(f.stats));
  const hits = sum(all, (f) => f.stats.hits + f.stats.shared);
  const rate = all.some((f) => callRate(f.name) != null) ? sum(all, (f) => callRate(f.name)) : null;
  const worrying = all.filter((f) => f.warnings.length).length;
  return h("div.tiles",
    tile("Hit rate", percent(made ? hits / made : null), `${compact(hits)} of ${compact(made)} calls`),
    tile("Calls per second", compact(rate), `${count(sum(all, (f) => f.stats.running))} computing now`),
    tile("Time saved", duration(sum(all, (f) => f.stats.savedSeconds)), `${duration(sum(all, (f) => f.stats.computeSeconds))} spent computing`),
    tile("Entries", count(sum(all, (f) => f.stats.entries)), `${compact(sum(all, (f) => f.stats.evicted))} evicted`),
    tile("Functions", count(all.length), worrying ? h("span.caution", `${count(worrying)} with warnings`) : "no warnings"));
}

function instances(list, functions) {
  const rows = list.map((instance) => ({ ...instance, parts: functions.map((f) => f.perInstance?.[instance.url]).filter(Boolean) }));
  const down = list.filter((instance) => instance.error).length;
  return card("Instances", h("span", { class: down ? "bad" : "muted" }, down ? `${down} of ${list.length} down` : plural(list.length, "instance")),
    instanceGrid(rows));
}

// instanceGrid shows, for each instance, the sum of its parts.
export function instanceGrid(rows) {
  const figure = (label, text) => ({ label, class: "num", cell: (row) => (row.error ? "–" : text(row.parts)) });
  return grid("instances", [
    {
      label: "Instance", class: "lead",
      cell: (row) => [h("span.mono", row.url), h("span.chip", { class: row.error ? "warn severe" : "up" }, row.error ? "down" : "up"),
        row.error && h("div.why", { title: row.error }, row.error)],
    },
    figure("Hit rate", (parts) => percent(sum(parts, calls) ? sum(parts, (s) => s.hits + s.shared) / sum(parts, calls) : null)),
    figure("Calls", (parts) => count(sum(parts, calls))),
    figure("Entries", (parts) => count(sum(parts, (s) => s.entries))),
    figure("Errors", (parts) => count(sum(parts, failures))),
    figure("Time saved", (parts) => duration(sum(parts, (s) => s.savedSeconds))),
  ], rows, (row) => ({ key: row.url }));
}

// The sort parameter is a column's id, after a minus for descending order.
function order(params) {
  const column = columns.find((c) => c.id === params.sort?.replace(/^-/, "")) ?? columns[0];
  return { column, descending: params.sort?.startsWith("-") ?? false };
}

function sorted(functions, params) {
  const { column, descending } = order(params);
  return functions.sort((a, b) => {
    const [x, y] = [column.value(a) ?? -1, column.value(b) ?? -1];
    return (x < y ? -1 : x > y ? 1 : 0) * (descending ? -1 : 1);
  });
}

function sortable(params) {
  const { column, descending } = order(params);
  return columns.map((c) => {
    const nextDescends = c === column ? !descending : c.id !== "name";
    return {
      ...c,
      sorted: c === column && (descending ? "descending" : "ascending"),
      head: h("button.sort", { type: "button", "data-sort": c.id, onclick: () => adjust({ sort: `${nextDescends ? "-" : ""}${c.id}` }) }, c.label),
    };
  });
}
