// Figures derived from the counters.

export const calls = (s) => s.hits + s.misses + s.shared + s.stale + s.bypassed;
export const hitRate = (s) => (calls(s) ? (s.hits + s.shared) / calls(s) : null);
export const meanCompute = (s) => (s.computations ? s.computeSeconds / s.computations : null);
export const failures = (s) => s.errors + s.panics;
export const callRate = (recent) => recent.calls / Math.max(recent.seconds, 1);

const step = 10;
const mostSamples = 90;

// samples joins a history's points into few enough to draw. The last one is still going on.
export function samples(points, now = Date.now() / 1000) {
  const each = Math.ceil(points.length / mostSamples);
  const all = [];
  for (let end = points.length; end > 0; end -= each) {
    const some = points.slice(Math.max(end - each, 0), end);
    const sum = (pick) => some.reduce((total, p) => total + pick(p), 0);
    const made = sum(calls);
    const seconds = Math.min(Math.max(now - some[0].time, 1), step * some.length);
    all.unshift({
      time: some[0].time + seconds, rate: made / seconds, hitRate: made ? sum((p) => p.hits + p.shared) / made : null,
      marks: some.flatMap((p) => p.marks ?? []),
    });
  }
  return points.length ? [{ ...all[0], time: points[0].time, marks: [] }, ...all] : [];
}
