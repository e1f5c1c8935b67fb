// Charts are SVG stretched over a box, with their labels in HTML so that text
// keeps its size.

import { h } from "./dom.js";
import { bytes, compact, count, percent } from "./format.js";

const box = { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" };

// trace draws points whose x and y run from 0 to 1. A null y breaks the line.
function trace(points) {
  const runs = [[]];
  for (const p of points) p.y == null ? runs.push([]) : runs.at(-1).push([100 * p.x, 100 - 100 * p.y]);
  const drawn = runs.filter((run) => run.length);
  const path = (run) => `M${run.map((p) => p.map((n) => n.toFixed(2))).join("L")}h0`;
  return [
    h("path.area", { d: drawn.map((run) => `${path(run)}V100H${run[0][0].toFixed(2)}Z`).join("") }),
    h("path.stroke", { d: drawn.map(path).join("") }),
  ];
}

export function sparkline(values) {
  const shown = values.slice(-40);
  const top = Math.max(...shown, 1e-9);
  return h("svg.spark", box, trace(shown.map((v, i) => ({ x: i / Math.max(shown.length - 1, 1), y: 0.05 + (0.85 * v) / top }))));
}

function chart({ name, points, yLabels, xLabels, markers }) {
  return h("div.chart", { role: "img", "aria-label": name },
    h("div.y-axis", yLabels.map((label) => h("span", label))),
    h("div.plot",
      h("svg", box, [0, 50, 100].map((y) => h("line.grid", { x1: 0, x2: 100, y1: y, y2: y })), trace(points)),
      markers.map((m) => h("div.marker", { class: m.x > 0.5 && "flipped", vars: { x: m.x } }, h("span", m.label))),
      points.filter((p) => p.y != null).map((p) =>
        h("div.probe", { class: p.x > 0.5 && "flipped", vars: { x: p.x, y: p.y, n: points.length } }, h("span", p.label)))),
    h("div.x-axis", xLabels.map(({ x, label }) => h("span", { vars: { x } }, label))));
}

function roundUp(n) {
  const magnitude = 10 ** Math.floor(Math.log10(n));
  return [1, 2, 3, 4, 5, 6, 8, 10].find((step) => step * magnitude >= n) * magnitude;
}

// timeChart plots one field of some samples, up to top if that is given.
export function timeChart(name, samples, field, format, top) {
  if (!samples.length) return h("div.chart.waiting", "No history yet.");
  const now = samples.at(-1).time;
  const span = Math.max(Math.round(now - samples[0].time), 1);
  top ??= roundUp(Math.max(...samples.map((s) => s[field]), 1));
  const x = (s) => Math.max(1 - (now - s.time) / span, 0);
  const ago = (s) => (span >= 240 ? `${Math.round(s / 60)} min ago` : `${Math.round(s)} s ago`);
  const marked = samples.filter((s) => s.marks.length);
  return chart({
    name,
    points: samples.map((s) => ({
      x: x(s),
      y: s[field] == null ? null : s[field] / top,
      label: [`${format(s[field])} at ${new Date(1000 * s.time).toLocaleTimeString()}`, ...new Set(s.marks)].join(", "),
    })),
    yLabels: [top, top / 2, 0].map((v) => format(v).replace(".0%", "%")),
    xLabels: [{ x: 0, label: ago(span) }, span >= 240 && { x: 0.5, label: ago(span / 2) }, { x: 1, label: "now" }].filter(Boolean),
    // Only a mark with room after it is named.
    markers: marked.map((s, i) => ({ x: x(s), label: i + 1 < marked.length && x(marked[i + 1]) - x(s) < 0.4 ? "" : [...new Set(s.marks)].join(", ") })),
  });
}

// curveChart plots hit rate against table size, on a logarithmic scale.
export function curveChart({ points, present }, presentLabel) {
  const low = Math.log10(points[0].entries);
  const high = Math.max(Math.log10(Math.max(points.at(-1).entries, present)), low + 1);
  const x = (entries) => Math.max((Math.log10(entries) - low) / (high - low), 0);
  const decades = [];
  for (let power = Math.ceil(low); power <= high; power++) decades.push({ x: x(10 ** power), label: compact(10 ** power) });
  return chart({
    name: "Predicted hit rate by table size",
    points: points.map((p) => ({ x: x(p.entries), y: p.hitRate, label: `${count(p.entries)} entries${p.bytes ? `, ${bytes(p.bytes)}` : ""}: ${percent(p.hitRate)}` })),
    yLabels: ["100%", "50%", "0%"],
    xLabels: decades,
    markers: present > 0 ? [{ x: x(present), label: `${presentLabel} ${count(present)}` }] : [],
  });
}
