// The columns of the list: what each shows of a night, and what it sorts by.

import { badge, counted, element, number } from "./dom.js";
import { lab } from "./lab.js";
import { LEVELS, dateText, gradeText, rangeText } from "./wording.js";

const STATES = { new: "", merging: "busy", "to review": "caution", signed: "good", "files changed": "doubt", "new file": "caution", "answers changed": "caution" };
const small = (text, className = "") => element("small", { title: text, className }, text);
const line = (...parts) => element("div", {}, ...parts);
const unaligned = (row) => (row.devices ?? []).filter(({ clock }) => clock === "unaligned");
const indexText = ({ index, ahi }) => `${index} ${number(ahi)}`;

export const isOutdated = ({ state }) => ["files changed", "new file", "answers changed"].includes(state);

function outdatedText({ changes, keeps }) {
  const listed = (label, names) => (names.length ? `${label}: ${names.join(", ")}. ` : "");
  const kept = keeps && `Merging again keeps ${keeps}${changes.changed.length + changes.gone.length ? "; what rests on a changed file stays in the old study" : ""}.`;
  return `${listed("Changed", changes.changed)}${listed("New", changes.new)}${listed("Moved away", changes.gone)}${changes.answers ? "Answers were saved, and are not merged yet. " : ""}${kept}`;
}

function patient({ subject, night, name }) {
  const more = name !== subject ? name : night && `night ${night}`;
  return [element("b", {}, subject), small(more || "")];
}

function devices(row) {
  if (!row.devices) return [small(row.files.join(", "), "wrapped")];
  const names = row.devices.map(({ name }) => name).join(", ");
  const unknown = row.unknown_channels ? `${counted(row.unknown_channels, "channel")} unknown` : "";
  const unused = row.changes?.left_out.length ? `left out: ${row.changes.left_out.join(", ")}` : "";
  return [element("div", { className: "wrapped", title: names }, names), small(unknown), small(unused, "wrapped")];
}

function clocks(row) {
  if (!row.devices) return [];
  const names = (list) => list.map(({ name }) => name).join(", ");
  if (unaligned(row).length) return [badge("unaligned", "doubt"), small(names(unaligned(row)))];
  if (row.devices.length === 1) return [small("one device")];
  const byHand = row.devices.filter(({ clock }) => clock === "manual");
  if (byHand.length) return [line("set by hand"), small(names(byHand))];
  return [line("aligned"), small(`within ${number(Math.max(...row.devices.map((d) => d.uncertainty_s ?? 0), 0.01), 2)} s`)];
}

function indices(row) {
  if (!row.scorings) return [];
  if (lab.blind) return [small("hidden")];
  const [first, ...others] = row.scorings.filter(({ ahi }) => ahi !== null);
  if (!first) return [small("no index")];
  const range = (scoring) => (scoring.ahi_range ? ` (${rangeText(scoring.ahi_range)})` : "");
  const brief = (scoring) => `${scoring.name} ${indexText(scoring)}${range(scoring)}${scoring.in_doubt ? " in doubt" : ""}`;
  const main = element("div", { className: "wrapped" }, element("b", {}, indexText(first)), `${range(first)} ${gradeText(first)}`);
  const parts = Object.entries(first.parts).map(([name, ahi]) => `${name} ${first.index} ${number(ahi)}`).join(", ");
  return [main, small([first.name + (parts && ` (${parts})`), ...others.map(brief)].join(" · "), "wrapped")];
}

function findings(row) {
  const problem = row.failure ? `Not merged. ${row.failure}` : row.problem;
  if (problem) return [element("p", { className: "warning" }, problem)];
  if (row.unsure) return [element("p", { className: "warning" }, `Check its files. ${row.unsure}`)];
  if (isOutdated(row)) return [element("p", { className: "warning" }, outdatedText(row))];
  if (!row.levels) return row.reading ? [small("reading…")] : [];
  const grave = row.findings.filter(({ level }) => level !== "note");
  const [gravest, ...rest] = LEVELS.filter((level) => row.levels[level]).map((level) => [counted(row.levels[level], level), level]);
  const badges = gravest ? [badge(...gravest), element("span", { className: "quiet" }, ` ${rest.map(([text]) => text).join(", ")}`)] : [];
  const told = grave.map(({ about, cause }) => (about ? `${about}: ${cause}` : cause));
  if (!told.length || lab.blind) return [line(...badges)];
  return [line(...badges), Object.assign(small(told[0], "wrapped"), { title: told.join("\n\n") })];
}

function state(row) {
  const label = badge(row.state, STATES[row.state]);
  if (row.state === "merging") return [label, element("progress", { hidden: true }), small("waiting", "step")];
  if (row.replaced) return [badge("replaced"), small("not the night's own study", "wrapped")];
  if (row.answered) return [label, small("answers saved", "wrapped")];
  if (row.offered) return [label, small("the lab's answers fit", "wrapped")];
  if (row.signed) return [label, small(`${row.signed.by}, ${row.signed.time.slice(0, 10)}`, "wrapped")];
  return [label, small(row.changed ? "changed since signed" : "", "wrapped")];
}

function gravity({ failure, problem, levels = {} }) {
  const [doubts, cautions, notes] = LEVELS.map((level) => levels[level] ?? 0);
  return -((failure || problem ? 1e9 : 0) + doubts * 1e6 + cautions * 1e3 + notes);
}

export const COLUMNS = {
  patient: { title: "Patient", cell: patient, key: (row) => `${row.subject} ${row.name}` },
  date: { title: "Date", cell: ({ start }) => (start ? [line(start.slice(0, 10)), small(dateText(start).slice(11))] : []), key: (row) => row.start },
  devices: { title: "Devices", cell: devices, key: (row) => row.devices?.map(({ name }) => name).join() },
  clocks: { title: "Clocks", cell: clocks, key: (row) => row.devices && -unaligned(row).length },
  index: { title: "Indices", cell: indices, key: (row) => (lab.blind ? null : row.scorings?.find(({ ahi }) => ahi !== null)?.ahi) },
  findings: { title: "Findings", cell: findings, key: gravity },
  state: { title: "State", cell: state, key: (row) => Object.keys(STATES).indexOf(row.state) },
};

export function searchText(row) {
  const named = [...(row.devices ?? []).map(({ name }) => name), ...row.files, ...(row.findings ?? []).map(({ cause }) => cause)];
  return [row.subject, row.name, row.start, row.state, row.signed?.by, ...named].join(" ").toLowerCase();
}
