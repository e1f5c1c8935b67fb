// Figures derived from the counters. The server keeps no history, so rates come
// from the samples that this page has taken.

export const calls = (s) => s.hits + s.misses + s.shared + s.stale + s.bypassed;
export const hitRate = (s) => (calls(s) ? (s.hits + s.shared) / calls(s) : null);
export const meanCompute = (s) => (s.computations ? s.computeSeconds / s.computations : null);
export const failures = (s) => s.errors + s.panics;

export const windowSeconds = 300;

let histories = new Map();

// record takes a sample of every function. An interval in which a counter fell or
// the instances changed, as on a restart, gives no point.
export function record(overview, now = Date.now()) {
  const next = new Map();
  for (const f of overview.functions) {
    const sample = { time: now, calls: calls(f.stats), hits: f.stats.hits + f.stats.shared, from: Object.keys(f.perInstance ?? {}).join() };
    const { last, points } = histories.get(f.name) ?? { points: [] };
    if (last && now - last.time < 500) {
      next.set(f.name, { last, points });
      continue;
    }
    if (last && sample.calls >= last.calls && sample.from === last.from) {
      const made = sample.calls - last.calls;
      points.push({ time: now, rate: (1000 * made) / (now - last.time), hitRate: made ? (sample.hits - last.hits) / made : null });
    }
    next.set(f.name, { last: sample, points: points.filter((p) => now - p.time <= 1000 * windowSeconds) });
  }
  histories = next;
}

export const recent = (name) => histories.get(name)?.points ?? [];
export const callRate = (name) => recent(name).at(-1)?.rate ?? null;
