export const none = "–";

export const rate = (n) => n.toLocaleString("en", { maximumFractionDigits: n < 10 ? 1 : 0 });

export function duration(seconds) {
  if (seconds === undefined) return none;
  if (seconds < 1) return `${rate(seconds * 1000)} ms`;
  if (seconds < 120) return `${rate(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export const percent = (n) => (n === undefined ? none : `${Math.round(n)}%`);

export const clock = (time) => new Date(time).toLocaleTimeString("en-GB");

export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

export const title = (key) => `${key.type} ${key.name} (${key.application})`;
