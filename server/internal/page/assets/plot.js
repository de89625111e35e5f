import { html, patch, svg } from "./dom.js";
import { clock, none, title, zonedClock } from "./format.js";

const height = 210;
const margin = { left: 56, right: 8, top: 18, bottom: 22 };
const minSpan = 60_000; // milliseconds

// gridStep returns 1, 2 or 5 times a power of ten, of which five cover top.
function gridStep(top) {
  const power = 10 ** Math.floor(Math.log10(top / 5));
  return [1, 2, 5, 10].map((m) => m * power).find((step) => step * 5 >= top);
}

// marks draws a line at each second in which a report began, and labels those that have room.
function marks(samples, x, bottom, width) {
  const labelWidth = 80;
  let free = 0;
  return samples.filter((s) => s.reports_begun).flatMap((s) => {
    const at = x(s.time);
    const line = svg("line", { class: "mark", x1: at, x2: at, y1: 2, y2: bottom });
    const left = at + labelWidth > width ? at - labelWidth : at;
    if (left < free) return [line];
    free = left + labelWidth;
    return [line, svg("text", { class: "mark", x: left + 4, y: 11 }, "report began")];
  });
}

// A Plot draws samples as lines. Its legend tells the values under the pointer.
export class Plot {
  #samples = [];
  #pointer = null;

  // series maps the name of each line to its field in a sample. The scale
  // reaches at least to floor.
  constructor(figure, series, format, floor) {
    Object.assign(this, { figure, series: Object.entries(series), format, floor });
    const point = (x) => {
      this.#pointer = x;
      this.show(this.#samples);
    };
    figure.addEventListener("pointermove", (e) => point(e.clientX - figure.getBoundingClientRect().left));
    figure.addEventListener("pointerleave", () => point(null));
    addEventListener("resize", () => point(null));
  }

  show(samples) {
    this.#samples = samples;
    if (samples.length === 0) return patch(this.figure);
    const width = this.figure.clientWidth;
    const end = Date.parse(samples.at(-1).time);
    const span = Math.max(minSpan, end - Date.parse(samples[0].time));
    const peak = Math.max(this.floor, ...samples.flatMap((s) => this.series.map(([, field]) => s[field] ?? 0)));
    const step = gridStep(peak);
    const steps = Math.ceil(peak / step);
    const x = (time) => width - margin.right - ((end - new Date(time)) / span) * (width - margin.left - margin.right);
    const y = (value) => height - margin.bottom - (value / (steps * step)) * (height - margin.top - margin.bottom);

    const parts = [];
    for (let i = 0; i <= steps; i++) {
      const at = y(i * step);
      parts.push(
        svg("line", { x1: margin.left, x2: width - margin.right, y1: at, y2: at }),
        svg("text", { x: margin.left - 8, y: at + 4, "text-anchor": "end" }, this.format(i * step)),
      );
    }
    const tick = [15_000, 30_000, 60_000].find((t) => x(end) - x(end - t) > 80) ?? 120_000;
    for (let time = end - (end % tick); time >= end - span; time -= tick) {
      if (x(time) < width - 28) parts.push(svg("text", { x: x(time), y: height - 5, "text-anchor": "middle" }, clock(time)));
    }
    parts.push(...marks(samples, x, y(0), width));
    for (const [name, field] of this.series) {
      // A line of zeros would hide the others along the axis.
      if (!samples.some((s) => s[field] > 0)) continue;
      // A second without a value breaks the line.
      const moves = samples.map((s, i) => {
        if (s[field] === undefined) return "";
        const point = `${x(s.time).toFixed(1)} ${y(s[field]).toFixed(1)}`;
        return samples[i - 1]?.[field] === undefined ? `M${point}h0` : `L${point}`;
      });
      parts.push(svg("path", { class: name, d: moves.join("") }));
    }

    const chosen = (this.#pointer !== null && samples.find((s) => x(s.time) >= this.#pointer)) || samples.at(-1);
    if (this.#pointer !== null) {
      parts.push(svg("line", { class: "cursor", x1: x(chosen.time), x2: x(chosen.time), y1: margin.top, y2: y(0) }));
    }
    const legend = this.series.filter(([, field]) => samples.some((s) => s[field] !== undefined)).map(([name, field]) =>
      html("span", { class: name }, `${name} ${chosen[field] === undefined ? none : this.format(chosen[field])}`));
    const begun = (chosen.reports_begun ?? []).map((key) => html("span", {}, `report began on ${title(key)}`));
    patch(this.figure,
      svg("svg", { width, height, "aria-hidden": "true" }, ...parts),
      html("figcaption", {}, html("span", {}, zonedClock(chosen.time)), ...legend, ...begun));
  }
}
