import { html, patch } from "./dom.js";
import { clock, count, duration, percent, rate, title } from "./format.js";
import { Plot } from "./plot.js";
import { showTables } from "./tables.js";

const interval = 1000; // milliseconds
const patience = 5000;

const byId = (id) => document.getElementById(id);
const flows = ["offered", "withheld", "shed", "served"];
const plots = [
  new Plot(byId("traffic-plot"), Object.fromEntries(flows.map((name) => [name, name])), rate, 5),
  new Plot(byId("latency-plot"), { latency: "latency_seconds" }, duration, 0.005),
];

function verdictOf({ total, in_force, symptoms, nodes }) {
  const lost = total.shed + total.withheld;
  if (lost >= 1) {
    const share = (100 * lost) / Math.max(lost, total.offered + total.withheld);
    return ["bad", `Shedding ${share < 1 ? "under 1%" : percent(share)} of the demand`];
  }
  if (symptoms.length > 0) return ["warn", "A server is overloaded"];
  if (in_force > 0) return ["warn", `${count(in_force, "report")} in force`];
  if (nodes.rows.length === 0) return ["", "No node is connected"];
  // Nodes that are gone come first, and their traffic is not seen.
  return nodes.rows[0].connected ? ["good", "Nothing is shed"] : ["warn", "A node is gone"];
}

function showVerdict(tone, words) {
  byId("verdict").className = `badge ${tone}`;
  patch(byId("verdict"), words);
  document.title = `ocsd: ${words}`;
}

function showProblem(words) {
  byId("problem").hidden = !words;
  patch(byId("problem"), words);
}

function show(state, plotted) {
  const { status, total, problem } = state;
  showVerdict(...verdictOf(state));
  showProblem(problem && `This replica cannot read etcd, so its reports may be out of date: ${problem}`);
  const cluster = problem ? [] : [count(status.nodes, "node"), count(status.replicas.length, "replica")];
  patch(byId("cluster"), [...cluster, clock(state.time)].join(" · "));
  for (const name of flows) patch(byId(name), `${rate(total[name])}/s`);
  patch(byId("latency"), duration(total.latency_seconds));
  patch(byId("plotted"), plotted.has("name") ? title(Object.fromEntries(plotted)) : "all traffic");
  byId("plot-all").hidden = !plotted.has("name");
  patch(byId("symptoms"), ...state.symptoms.map((words) => html("li", {}, words)));
  showTables(state);
  for (const plot of plots) plot.show(state.samples);
}

async function load(plotted) {
  const response = await fetch(`page/state?${plotted}`, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// The address after # names the key that is plotted.
let wake = () => {};
addEventListener("hashchange", () => wake());
for (;;) {
  const due = new Promise((resolve) => setTimeout((wake = resolve), interval));
  const plotted = new URLSearchParams(location.hash.slice(1));
  try {
    show(await load(plotted), plotted);
    document.body.classList.remove("stale");
  } catch (error) {
    document.body.classList.add("stale");
    showVerdict("bad", "Out of date");
    showProblem(`No news from ocsd: ${error.message}. Trying again.`);
  }
  await due;
}
