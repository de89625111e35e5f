export const none = "–";

export const rate = (n) => n.toLocaleString("en", { maximumFractionDigits: n < 10 ? 1 : 0 });

export function duration(seconds) {
  if (seconds === undefined) return none;
  if (seconds < 1) return `${rate(seconds * 1000)} ms`;
  if (seconds < 120) return `${rate(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export const percent = (n) => (n === undefined ? none : `${Math.round(n)}%`);

// Left to itself, a browser drops the hour's leading zero when it also names the zone.
const timeOfDay = { hour: "2-digit", minute: "2-digit", second: "2-digit" };

export const clock = (time) => new Date(time).toLocaleTimeString("en-GB", timeOfDay);

// zonedClock names the browser's time zone, which all times on the page are in.
export const zonedClock = (time) => new Date(time).toLocaleTimeString("en-GB", { ...timeOfDay, timeZoneName: "short" });

// recent gives a time with its date, unless that is the date of now.
export function recent(time, now) {
  const day = (t) => new Date(t).toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  return day(time) === day(now) ? clock(time) : `${day(time)} ${clock(time)}`;
}

export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

// The key of a peer report stands for all that crosses one node, and "peer" would be
// taken for a neighbour of that node.
export const label = (key) => `${key.type === "peer" ? "node" : key.type} ${key.name}`;

export const title = (key) => `${label(key)} (${key.application})`;
