import { html, patch } from "./dom.js";
import { duration, none, percent, rate, title } from "./format.js";

const badge = (tone, text) => html("span", { class: `badge ${tone}` }, text);

// A column has a heading, the cell of a row, and a class.
const text = (heading, cell, kind = "") => ({ heading, cell, kind });
const number = (heading, cell) => text(heading, cell, "number");
const field = (heading, name = heading.toLowerCase()) => text(heading, (row) => row[name]);
const rates = (...headings) => headings.map((h) => number(h, (row) => rate(row[h.toLowerCase()])));
const hostsOnly = (column) => ({ ...column, cell: (row) => row.type === "host" && column.cell(row) });
const latency = number("Latency", (row) => duration(row.latency_seconds));
const load = number("Load", (row) => percent(row.load_percent));
const application = field("Application");

const plotLink = ({ type, name, application }) =>
  html("a", { href: `#${new URLSearchParams({ type, name, application })}` }, `${type} ${name}`);

function copyState(node) {
  if (!node.connected) return badge("bad", "gone");
  return node.lag_seconds >= 1 ? badge("warn", `${duration(node.lag_seconds)} behind`) : badge("good", "current");
}

function showTable(id, { rows, more = 0 }, whenEmpty, columns) {
  const note = (words) => html("tr", {}, html("td", { class: "note", colspan: columns.length }, words));
  const lines = rows.map((row) => html("tr", {}, ...columns.map(({ cell, kind }) => {
    const content = cell(row) || none;
    return html("td", { class: content === "0" || content === none ? `${kind} zero` : kind }, content);
  })));
  if (more > 0) lines.push(note(`and ${more} more, which ocsctl lists`));
  const head = html("tr", {}, ...columns.map(({ heading, kind }) => html("th", { class: kind }, heading)));
  patch(document.getElementById(id), html("tbody", {}, ...(rows.length > 0 ? [head, ...lines] : [note(whenEmpty)])));
}

// steady orders rows by name, so that they do not jump as the traffic moves.
function steady(table) {
  const name = (row) => `${row.type} ${row.name} ${row.application}`;
  return { ...table, rows: table.rows.toSorted((a, b) => name(a).localeCompare(name(b), "en", { numeric: true })) };
}

export function showTables(state) {
  const remaining = (report) => Math.max(1, Math.round((new Date(report.end_time) - new Date(state.time)) / 1000));
  showTable("reports", state.reports, "None.", [
    text("For", plotLink), application,
    text("Limit", (r) => (r.state === "active" ? badge("bad", r.amount) : badge("", `${r.amount}, only ${r.state}`))),
    field("Source"),
    text("Ends", (r) => r.end_time && `in ${duration(remaining(r))}`),
    text("Why", (r) => r.reason, "prose"),
  ]);
  showTable("targets", steady(state.targets), "No traffic in the last second.", [
    text("Target", plotLink), application, ...rates("Offered", "Withheld", "Shed"), ...rates("Diverted", "Served").map(hostsOnly),
    latency, load, text("Report", (t) => t.report && badge("bad", t.report)),
  ]);
  showTable("clients", steady(state.clients), "No traffic in the last second.", [
    field("Client", "name"), application, ...rates("Offered"),
    number("Withheld", (c) => (c.withheld_unknown ? "?" : rate(c.withheld))), ...rates("Shed", "Served"), latency,
    text("DOIC", (c) => (c.noncompliant ? badge("bad", "non-compliant") : c.algorithm)),
    text("Report", (c) => c.report && html("span", { title: c.reports.map(title).join("\n") }, c.report)),
  ]);
  showTable("nodes", state.nodes, "No bridge or other node has connected.", [
    field("Node", "name"), text("Copy of the state", copyState), field("Protection"),
    number("Links open", (n) => `${n.open_peers} of ${n.peers}`), ...rates("Offered", "Shed", "Served"), load,
    field("Replica"), field("Version"),
  ]);
  showTable("peers", state.peers, "None.", [
    field("Node"), field("Peer", "name"), field("Realm"), text("State", (p) => badge(p.state === "open" ? "good" : "bad", p.state)),
    ...rates("Received", "Sent"), latency, load, field("Address"),
  ]);
  showTable("replicas", { rows: state.status.replicas }, "Not known.", [
    field("Replica", "name"), text("Role", (r) => (r.leader ? badge("good", "leader") : "follower")), field("Address"), field("Version"),
  ]);
}
