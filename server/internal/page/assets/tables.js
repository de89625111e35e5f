import { html, patch } from "./dom.js";
import { duration, label, none, percent, rate, recent, title } from "./format.js";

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
  html("a", { href: `#${new URLSearchParams({ type, name, application })}` }, label({ type, name }));

// The states that an operator has chosen are no fault.
const linkTones = { open: "good", drained: "warn", disabled: "warn" };

function copyState(node) {
  if (!node.connected) return badge("bad", "gone");
  return node.lag_seconds >= 1 ? badge("warn", `${duration(node.lag_seconds)} behind`) : badge("good", "current");
}

function showCell(row, { heading, cell, kind }) {
  const content = cell(row) || none;
  const state = content === none ? "zero empty" : content === "0" ? "zero" : "";
  // A narrow screen has no row of headings, and shows the label with each cell.
  return html("td", { class: `${kind} ${state}`, "data-label": heading }, content);
}

// fault returns what is wrong with a row, if anything. That gets a line of its own.
function showTable(id, { rows, more = 0 }, whenEmpty, columns, fault = () => "") {
  const note = (words, kind = "note") => html("tr", { class: kind }, html("td", { class: kind, colspan: columns.length }, words));
  const lines = rows.flatMap((row) => {
    const line = html("tr", {}, ...columns.map((column) => showCell(row, column)));
    return fault(row) ? [line, note(fault(row), "fault")] : [line];
  });
  if (more > 0) lines.push(note(`and ${more} more, which ocsctl lists`));
  const head = html("tr", { class: "head" }, ...columns.map(({ heading, kind }) => html("th", { class: kind }, heading)));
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
    text("Why", (r) => r.why, "prose"),
  ]);
  showTable("targets", steady(state.targets), "No traffic in the last second.", [
    text("Target", plotLink), application, ...rates("Offered", "Withheld", "Shed", "Failed"), ...rates("Diverted", "Served").map(hostsOnly),
    latency, load, text("Report", (t) => t.report && badge("bad", t.report)),
  ]);
  showTable("clients", steady(state.clients), "No traffic in the last second.", [
    field("Client", "name"), application, ...rates("Offered"),
    number("Withheld", (c) => (c.withheld_unknown ? "?" : rate(c.withheld))), ...rates("Shed", "Failed", "Served"), latency,
    text("DOIC", (c) => (c.noncompliant ? badge("bad", "non-compliant") : c.algorithm)),
    text("Report", (c) => c.report && html("span", { title: c.reports.map(title).join("\n") }, c.report)),
  ]);
  showTable("incidents", state.incidents, "None recorded.", [
    text("Incident", (i) => `${i.id}: ${i.kind} of ${title(i.target)}`),
    text("Start", (i) => recent(i.start_time, state.time)),
    text("Lasted", (i) => (i.end_time ? duration(i.duration_seconds) : badge("bad", "ongoing"))),
    number("Peak demand", (i) => `${rate(i.peak_demand)}/s`), number("Capacity", (i) => i.capacity && `${rate(i.capacity)}/s`),
    ...rates("Served", "Shed", "Failed"),
    text("Busiest client", (i) => i.clients?.[0].name),
  ], (i) => i.failures.map((f) => `${rate(f.requests)} failed: ${f.text}`).join("; "));
  showTable("nodes", state.nodes, "No bridge or other node has connected.", [
    field("Node", "name"), text("Copy of the state", copyState), field("Protection"),
    number("Links open", (n) => `${n.open_peers} of ${n.peers}`), ...rates("Offered", "Shed", "Failed", "Served"), load,
    field("Replica"), field("Version"),
  ]);
  showTable("peers", state.peers, "None.", [
    field("Peer", "name"), field("Node"), text("State", (p) => badge(linkTones[p.state] ?? "bad", p.state)),
    text("Since", (p) => p.since_time && recent(p.since_time, state.time)),
    ...rates("Received", "Sent"), latency, load, field("Realm"), field("Address"),
  ], (p) => p.sick_reason || (p.error_time ? `${p.last_error} (since ${recent(p.error_time, state.time)})` : p.last_error));
  showTable("replicas", { rows: state.status.replicas }, "Not known.", [
    field("Replica", "name"), text("Role", (r) => (r.leader ? badge("good", "leader") : "follower")), field("Address"), field("Version"),
  ]);
}
