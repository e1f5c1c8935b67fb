// The view of one function.

import { change } from "./actions.js";
import { get, getIfThere } from "./api.js";
import { curveChart, timeChart } from "./charts.js";
import { h } from "./dom.js";
import { entriesCard, loadEntries } from "./entries.js";
import { callRate, failures, meanCompute, samples } from "./figures.js";
import { bytes, compact, count, duration, percent, plural } from "./format.js";
import { instanceGrid } from "./overview.js";
import { back, card, empty, facts, grid, hitRateTile, incomplete, limitText, loading, meter, tile, warningClass } from "./parts.js";

// historyEvery is how long, in milliseconds, an hour's history is kept before it is asked for again.
const historyEvery = 5000;

export async function loadDetail(old, params, routine) {
  const named = { function: params.function };
  const f = await getIfThere("function", named);
  if (!f) return { missing: true };
  const keep = routine && old?.history?.points.length > 30 && Date.now() - old.history.at < historyEvery;
  const [history, curve, page] = await Promise.all([
    keep ? old.history : get("history", named).then((reply) => ({ points: reply.points, at: Date.now() }), (error) => ({ points: [], error })),
    get("curve", named),
    loadEntries(old?.page, params, routine),
  ]);
  return { f, history, curve, page };
}

export function detail({ summary, data }, params) {
  if (!data) return [back(), loading()];
  if (data.missing) {
    return [back(), h("div.card", empty(`No function is named “${params.function}”`, "It may have been closed, or the service restarted. Pick one from the overview."))];
  }
  const { f, f: { stats: s, recent } } = data;
  const past = samples(data.history.points);
  return [
    back(),
    heading(f, summary),
    f.warnings.map((w) => h("div.notice", { class: warningClass(w) }, h("strong", w.title), " ", w.detail,
      w.manual && h("div.manual", "In the manual: ", h("code", w.manual)))),
    h("div.tiles",
      hitRateTile(recent, s),
      tile("Calls per second", compact(callRate(recent)), `${count(s.running)} computing now`),
      tile("Failed, last minute", count(recent.failed), `${count(recent.stale)} stale; lifetime ${plural(failures(s), "error")}`),
      tile("Memory", bytes(f.bytes), `${plural(s.entries, "entry", "entries")}; ${limitText(f)}`),
      tile("Time saved", duration(s.savedSeconds), `${duration(s.computeSeconds)} spent computing`)),
    h("div.columns",
      card("Hit rate", null, timeChart("Hit rate", past, "hitRate", percent, 1)),
      card("Calls per second", null, timeChart("Calls per second", past, "rate", compact)),
      missCard(f)),
    f.errors?.length > 0 && errorCard(f),
    f.mismatches.length > 0 && mismatchCard(f),
    entriesCard(f, summary, data.page, params),
    h("div.columns", sizeCard(f, data.curve), outcomeCard(f), computeCard(f), setupCard(f)),
    runningCard(f),
    f.perInstance && card("Instances", null, instanceGrid(summary.instances, f.perInstance), incomplete(f)),
  ];
}

function missCard({ recent, missCauses, diagnosis, warnings }) {
  const why = recent.calls ? recent.missCauses : missCauses;
  const rows = [["New key", why.new], ["Expired", why.expired], ["Evicted", why.evicted], ["Forgotten", why.forgotten], ["Not stored", why.notStored]];
  return card("Why it misses", h("span.muted", recent.calls ? "last minute" : "lifetime"),
    bars(rows.map(([label, n]) => [label, n, count(n)])),
    diagnosis && !warnings.some((w) => w.detail.includes(diagnosis)) && h("p.advice.last", { id: "diagnosis" }, diagnosis));
}

function errorCard(f) {
  return card("Latest errors", null, grid("errors", [
    { label: "Error", class: "lead wrapped mono", cell: (e) => e.text },
    { label: "Last seen", class: "num", cell: (e) => new Date(e.at).toLocaleTimeString() },
  ], f.errors));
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
    h("p.advice", { id: "advice" }, curve?.advice.replace(f.diagnosis ?? "", "").trim()), // the diagnosis is further up
    h("p.caveat", curve?.caveat), incomplete(curve));
}

function bars(rows) {
  const top = Math.max(...rows.map(([, value]) => value), 1e-12);
  return h("dl.bars", rows.map(([label, value, text, kind]) => h("div", h("dt", label), h("dd", meter(value / top, kind), h("span", text)))));
}

function outcomeCard({ stats: s, notes }) {
  const outcomes = [["Hit", s.hits, "good"], ["Shared", s.shared, "good"], ["Miss", s.misses], ["Stale", s.stale, "caution"], ["Bypassed", s.bypassed, "caution"]];
  return card("Calls", h("span.muted", "lifetime"),
    bars(outcomes.map(([label, n, kind]) => [label, n, count(n), kind])),
    facts([
      ["Evicted for room", count(s.evicted)],
      s.expired > 0 && ["Expired", count(s.expired)],
      s.collected > 0 && ["Collected", count(s.collected)],
      s.refreshes > 0 && ["Refreshes", `${count(s.refreshes)}, ${count(s.refreshFailures)} failed`],
      ...notes.filter((n) => n.kind === "bypass" && n.over).map((n) => [`Bypassed earlier: ${n.reason}`, count(n.count)]),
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
    ["Table", h("code", f.policy)],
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
