// Numbers as people read them. What is not known yet is a dash.

export const dash = "–";

const whole = new Intl.NumberFormat("en");
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const count = (n) => whole.format(n);
export const compact = (n) => (n == null ? dash : n < 0.005 ? "0" : n < 1 ? String(Number(n.toFixed(2))) : short.format(n));
export const plural = (n, one, many = `${one}s`) => `${count(n)} ${n === 1 ? one : many}`;

export function percent(share) {
  if (share == null) return dash;
  if (share === 0 || share === 1) return `${100 * share}%`;
  return `${Math.min(Math.max(100 * share, 0.1), 99.9).toFixed(1)}%`;
}

const timeUnits = [[31557600, "y"], [86400, "d"], [3600, "h"], [60, "min"], [1, "s"], [1e-3, "ms"], [1e-6, "µs"], [1e-9, "ns"]];
const byteUnits = [[2 ** 30, "GiB"], [2 ** 20, "MiB"], [2 ** 10, "KiB"], [1, "B"]];

function scaled(n, units) {
  const [size, unit] = units.find(([size]) => n >= size) ?? units.at(-1);
  return `${count(Number((n / size).toPrecision(n / size < 100 ? 2 : 3)))} ${unit}`;
}

export const duration = (seconds) => (seconds ? scaled(seconds, timeUnits) : dash);
export const bytes = (n) => scaled(n, byteUnits);
