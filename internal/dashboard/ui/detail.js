// The view of one function.

import { change } from "./actions.js";
import { curveChart, timeChart } from "./charts.js";
import { h } from "./dom.js";
import { entriesCard } from "./entries.js";
import { callRate, calls, failures, hitRate, meanCompute, recent } from "./figures.js";
import { bytes, compact, count, duration, percent, plural } from "./format.js";
import { instanceGrid } from "./overview.js";
import { card, empty, facts, grid, limitText, meter, tile, warningClass } from "./parts.js";

export function detail(state, params) {
  const f = state.detail;
  const back = h("a.back", { href: "#/" }, "← All functions");
  if (state.missing) {
    return [back, h("div.card", empty(`No function is named “${params.function}”`, "It may have been closed, or the service restarted. Pick one from the overview."))];
  }
  if (!f) return [back, h("p.muted", "Loading…")];
  const s = f.stats;
  return [
    back,
    heading(f, state.overview),
    f.warnings.map((w) => h("div.notice", { class: warningClass(w) }, h("strong", w.title), " ", w.detail)),
    h("div.tiles",
      tile("Hit rate", percent(hitRate(s)), `${compact(s.hits + s.shared)} of ${compact(calls(s))} calls`),
      tile("Calls per second", compact(callRate(f.name)), `${count(s.running)} computing now`),
      tile("Time saved", duration(s.savedSeconds), `${duration(s.computeSeconds)} spent computing`),
      tile("Entries", count(s.entries), limitText(f) + (f.budget ? ` of a ${bytes(f.budget.limit)} budget` : "")),
      tile("Errors", count(failures(s)), plural(s.panics, "panic"))),
    h("div.columns",
      card("Recent hit rate", null, timeChart("Recent hit rate", recent(f.name), "hitRate", percent, 1)),
      card("Calls per second", null, timeChart("Calls per second", recent(f.name), "rate", compact)),
      sizeCard(f, state.curve)),
    f.mismatches.length > 0 && mismatchCard(f),
    entriesCard(f, state, params),
    h("div.columns", outcomeCard(f), computeCard(f), setupCard(f)),
    runningCard(f),
    f.perInstance && card("Instances", null, instanceGrid(
      state.overview.instances.map((instance) => ({ ...instance, parts: [f.perInstance[instance.url]].filter(Boolean) })))),
  ];
}

function heading(f, { allowChanges }) {
  const toggle = () => change("enable", { function: f.name, on: !f.enabled }, `Switched ${f.enabled ? "off" : "on"}.`, f.enabled && {
    title: `Switch off ${f.name}?`, button: "Switch off",
    text: "Every call will run the function itself until you switch it on again. The table is kept.",
  });
  const clear = () => change("clear", { function: f.name }, "Cleared.", {
    title: `Clear ${f.name}?`, button: "Clear table",
    text: `This drops ${plural(f.stats.entries, "entry", "entries")}${f.hasStore ? ", and the results that other processes share" : ""}. ` +
      "Expect more load while they are computed again. Seeds are kept.",
  });
  return h("div.heading",
    h("div", h("h1", f.name), h("div.signature", f.signature)),
    allowChanges
      ? h("div.actions",
        h("button", { id: "toggle", type: "button", onclick: toggle }, f.enabled ? "Switch off" : "Switch on"),
        h("button.danger", { id: "clear", type: "button", onclick: clear }, "Clear table"))
      : h("p.muted", { id: "read-only" }, "Read-only. To forget and clear from here, pass ", h("code", "inspector.AllowChanges()"), "."));
}

function sizeCard(f, curve) {
  const basis = curve?.sampleRate < 1 ? `${percent(curve.sampleRate)} of keys sampled` : "";
  return card("Hit rate by table size", h("span.muted", basis),
    curve?.points.length > 0 && curveChart(curve, f.limit ? "limit" : "now"),
    h("p.advice", { id: "advice" }, curve?.advice),
    h("p.caveat", curve?.caveat));
}

function bars(rows) {
  const top = Math.max(...rows.map(([, value]) => value), 1e-12);
  return h("dl.bars", rows.map(([label, value, text, kind]) => h("div", h("dt", label), h("dd", meter(value / top, kind), h("span", text)))));
}

function outcomeCard({ stats: s }) {
  const outcomes = [["Hit", s.hits, "good"], ["Shared", s.shared, "good"], ["Miss", s.misses], ["Stale", s.stale, "caution"], ["Bypassed", s.bypassed, "caution"]];
  return card("Calls", null,
    bars(outcomes.map(([label, n, kind]) => [label, n, count(n), kind])),
    facts([
      ["Evicted for room", count(s.evicted)],
      s.expired > 0 && ["Expired", count(s.expired)],
      s.collected > 0 && ["Collected", count(s.collected)],
      s.refreshes > 0 && ["Refreshes", `${count(s.refreshes)}, ${count(s.refreshFailures)} failed`],
    ]));
}

function computeCard({ stats: s, computeSeconds: spread, notes, hasStore }) {
  const asked = s.storeHits + s.storeMisses + s.storeErrors;
  return card("Compute time", h("span.muted", plural(s.computations, "run")),
    bars(Object.entries(spread).map(([label, seconds]) => [label, seconds, duration(seconds)])),
    facts([
      ["Mean", duration(meanCompute(s))],
      ...notes.filter((n) => n.kind === "failure").map((n) => [["Failed with ", h("code", n.reason)], count(n.count)]),
      hasStore && ["Shared store", `${plural(s.storeHits, "hit")}, ${plural(s.storeMisses, "miss", "misses")}, ${plural(s.storeErrors, "error")}`],
      hasStore && ["Mean store latency", duration(asked && s.storeSeconds / asked)],
    ]));
}

function setupCard(f) {
  return card("Set-up", null, facts([
    ...f.params.map((p, i) => [[h("span.muted", `arg${i} `), h("code", p.type)], h("span.chip", { title: "How this parameter is keyed" }, p.keyed)]),
    ["Options", f.options.length ? f.options.map((option) => h("code.chip", option)) : "none"],
    f.budget && ["Budget", `${bytes(f.budget.used)} of ${bytes(f.budget.limit)} used, ${percent(f.budget.share / f.budget.limit)} by this function`],
    f.source && ["Source", h("code", { title: f.source }, f.source.split("/").slice(-3).join("/"))],
  ]));
}

const argsColumn = { label: "Arguments", class: "lead values", cell: (row) => row.args.join(", ") || "()" };

function runningCard(f) {
  return card("Computing now", h("span.muted", f.stats.running > f.running.length && `the oldest ${f.running.length} of ${count(f.stats.running)}`),
    f.running.length
      ? grid("running", [
        argsColumn,
        { label: "Started by", class: "num", cell: (run) => (run.refresh ? "a refresh" : "a call") },
        { label: "Running for", class: "num", cell: (run) => duration(run.ageSeconds) },
      ], f.running)
      : h("p.foot", "Nothing at this moment."));
}

function mismatchCard(f) {
  return card("Latest mismatches", null, grid("mismatches", [
    argsColumn,
    { label: "First difference", class: "values", cell: (m) => m.path },
    { label: "Found", class: "num", cell: (m) => new Date(m.at).toLocaleTimeString() },
  ], f.mismatches));
}
