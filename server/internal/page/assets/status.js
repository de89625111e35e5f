import { html, patch } from "./dom.js";
import { count, duration, rate, title, zonedClock } from "./format.js";
import { Plot } from "./plot.js";
import { stormSpan } from "./span.js";
import { showTables } from "./tables.js";

const interval = 1000; // milliseconds
const patience = 5000;

const byId = (id) => document.getElementById(id);
const flows = ["offered", "withheld", "shed", "failed", "served"];
const plots = [
  new Plot(byId("traffic-plot"), Object.fromEntries([...flows, "capacity"].map((name) => [name, name])), rate, 5),
  new Plot(byId("latency-plot"), { latency: "latency_seconds" }, duration, 0.005),
];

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
  showVerdict(state.verdict.tone, state.verdict.text);
  showProblem(problem && `This replica cannot read etcd, so its reports may be out of date: ${problem}`);
  const cluster = problem ? [] : [count(status.nodes, "node"), count(status.replicas.length, "replica")];
  patch(byId("cluster"), [...cluster, zonedClock(state.time)].join(" · "));
  for (const name of flows) patch(byId(name), `${rate(total[name])}/s`);
  patch(byId("latency"), duration(total.latency_seconds));
  patch(byId("plotted"), plotted.has("name") ? title(Object.fromEntries(plotted)) : "all traffic");
  byId("plot-all").hidden = !plotted.has("name");
  const causes = [
    ...state.faults.map((words) => html("li", { class: "bad" }, words)),
    ...[...state.symptoms, ...state.notes].map((words) => html("li", {}, words)),
  ];
  patch(byId("symptoms"), ...causes);
  byId("why").hidden = causes.length === 0;
  showTables(state);
  showPlots(state.samples);
}

// The reader may turn the following of a storm off.
let follow = true;
byId("span").addEventListener("click", () => {
  follow = !follow;
  wake();
});

function showPlots(samples) {
  const span = stormSpan(samples);
  byId("span").hidden = span >= samples.length;
  patch(byId("span"), follow ? "show five minutes" : "follow the storm");
  for (const plot of plots) plot.show(follow ? samples.slice(-span) : samples);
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
