// The choice of scorings, and the figures of the chosen one.

import { $, choices, counted, element, number, words } from "./dom.js";
import { getJson, latest } from "./server.js";
import { centre, freeName, isTaken, on, scoringNamed, state, timeText, update } from "./state.js";
import { gradeText, rangeText } from "./wording.js";

const DONE = {
  add: "added", delete: "deleted", resize: "resized", retype: "retyped as", stage: "marked", artifact: "marked", undo: "undo",
  move: "moved", redo: "redo", begin: "begun empty",
};
let loading = null;
let suggested = "";

export const resultsSettled = () => loading;

const row = (tag, name, ...cells) =>
  element("tr", {}, element("th", {}, name), ...cells.map((cell) => element(tag, {}, String(cell))));

function stageTable({ by_stage: stages, by_hypnogram: all, against, hypnogram }) {
  const line = (name, rate, other) =>
    row("td", name, number(rate.hours, 2), rate.events, number(rate.ahi), ...(state.against ? [number(other?.ahi)] : []));
  const lines = Object.entries(stages).map(([stage, rate]) => line(stage, rate, against.by_stage?.[stage]));
  const head = row("th", "Stage", "hours", "events", "per h", ...(state.against ? [state.against] : []));
  const body = element("tbody", {}, ...lines, line("All", all, against.by_hypnogram));
  return element("table", {}, element("caption", {}, `By the hypnogram of ${hypnogram}`), element("thead", {}, head), body);
}

function headline(results) {
  const time = `${number(results.hours, 2)} h ${results.index === "AHI" ? "asleep" : "recorded"}`;
  const basis = results.events === null ? "It does not score breathing." : `${counted(results.events, "event")} in ${time}`;
  const figure = element("b", { id: "index" }, `${results.index} ${number(results.ahi)}`);
  const range = results.ahi_range ? `(${rangeText(results.ahi_range)}) ` : "";
  return element("p", { className: "index" }, figure, range + gradeText(results), element("small", {}, basis));
}

function showResults() {
  const { results } = state;
  $("headline").replaceChildren(results ? headline(results) : element("p", {}, "No scoring is in hand. Begin one with New."));
  const parts = results?.by_hypnogram ? [stageTable(results)] : [];
  if (results?.agreement?.f1 != null) {
    const { f1, missed, extra, other_type: retyped } = results.agreement;
    parts.push(element("p", {}, `F1 ${number(f1, 2)}: ${missed} missed, ${extra} extra, ${retyped} of another type`));
  }
  if (results && !parts.length) parts.push(element("p", { className: "quiet" }, "There are no stages, and no scoring to compare with."));
  $("results").replaceChildren(...parts);
}

function showChoices() {
  const names = state.study.scorings.map(({ name, kind }) => [name, name.includes(kind) ? name : `${name} (${kind})`]);
  choices($("scoring"), names, state.scoring);
  choices($("against"), [["", "nothing"], ...names.filter(([name]) => name !== state.scoring)], state.against);
  const scoring = scoringNamed(state.scoring);
  for (const node of document.querySelectorAll(".save-as")) node.hidden = !scoring || scoring.kind === "corrected";
  const name = freeName(`${state.scoring}-corrected`);
  const typed = $("save-as").value;
  if (typed === suggested || isTaken(typed)) $("save-as").value = name;
  suggested = name;
  $("log").hidden = !scoring?.log.length;
  $("log-title").textContent = `Log of corrections (${scoring?.revision})`;
  $("log-lines").replaceChildren(...(scoring?.log.map(logLine).reverse() ?? []));
}

function logLine([when, action, label, time]) {
  const what = { W: "wake", artifact: "artefact" }[label] ?? words(label);
  const text = time === null || action === "undo" || action === "redo" ? DONE[action] : `${timeText(time)} ${DONE[action]} ${what}`;
  const onclick = () => time !== null && centre(time);
  return element("button", { onclick, title: `Done on ${new Date(when).toLocaleString()}` }, text);
}

const load = latest(async () => {
  const { scoring, against, blind } = state;
  try {
    const results = scoring ? await getJson("results", { scoring, against, blind }) : null;
    for (const found of results?.touching ?? []) found.about ??= scoring;
    update({ results });
    showResults();
  } catch (error) {
    update({ results: null });
    for (const id of ["headline", "results"]) $(id).replaceChildren(); // the figures in hand are of another scoring, or of an older state
    throw error;
  }
});

export function startResults() {
  on("study scoring against", showChoices);
  on("study scoring against", () => (loading = load()));
  $("scoring").onchange = ({ target: { value } }) =>
    update({ scoring: value, against: value === state.against ? state.scoring : state.against, selection: null });
  $("against").onchange = ({ target }) => update({ against: target.value });
}
