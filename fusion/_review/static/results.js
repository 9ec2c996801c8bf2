// The choice of scorings, and the figures of the chosen one.

import { $, choices, element, number, words } from "./dom.js";
import { getJson, latest } from "./server.js";
import { centre, on, scoringNamed, state, timeText, update } from "./state.js";

const DONE = {
  add: "added", delete: "deleted", resize: "resized", retype: "retyped as", stage: "marked", artifact: "marked", undo: "undo",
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

function showResults() {
  const { results } = state;
  if (!results) return $("results").replaceChildren(element("p", {}, "The study has no scoring."));
  const time = `${number(results.hours, 2)} h ${results.index === "AHI" ? "asleep" : "recorded"}`;
  const count = `${results.events} event${results.events === 1 ? "" : "s"}`;
  const basis = results.events === null ? "it does not score breathing" : `${count} in ${time}`;
  const figure = element("b", { id: "index" }, `${results.index} ${number(results.ahi)}`);
  const parts = [element("p", { className: "index" }, figure, [results.severity, basis].filter(Boolean).join(", "))];
  if (results.by_hypnogram) parts.push(stageTable(results));
  if (results.agreement?.f1 != null) {
    const { f1, missed, extra, other_type: retyped } = results.agreement;
    parts.push(element("p", {}, `F1 ${number(f1, 2)}: ${missed} missed, ${extra} extra, ${retyped} of another type`));
  }
  parts.push(element("p", { className: "quiet" }, results.notes.join(" ")));
  $("results").replaceChildren(...parts);
}

function showChoices() {
  const names = state.study.scorings.map(({ name, kind }) => [name, name.includes(kind) ? name : `${name} (${kind})`]);
  choices($("scoring"), names, state.scoring);
  choices($("against"), [["", "nothing"], ...names.filter(([name]) => name !== state.scoring)], state.against);
  const scoring = scoringNamed(state.scoring);
  for (const node of document.querySelectorAll(".save-as")) node.hidden = !scoring || scoring.kind === "corrected";
  let name = `${state.scoring}-corrected`;
  for (let count = 2; scoringNamed(name); count++) name = `${state.scoring}-corrected-${count}`;
  const typed = $("save-as").value;
  if (typed === suggested || scoringNamed(typed)) $("save-as").value = name;
  suggested = name;
  $("log").hidden = !scoring?.log.length;
  $("log-title").textContent = `Log of corrections (${scoring?.revision})`;
  $("log-lines").replaceChildren(...(scoring?.log.map(logLine).reverse() ?? []));
}

function logLine([when, action, label, time]) {
  const what = { W: "wake", artifact: "artefact" }[label] ?? words(label);
  const text = time === null || action === "undo" ? DONE[action] : `${timeText(time)} ${DONE[action]} ${what}`;
  const onclick = () => time !== null && centre(time);
  return element("button", { onclick, title: `Done on ${new Date(when).toLocaleString()}` }, text);
}

const load = latest(async () => {
  const { scoring, against } = state;
  try {
    update({ results: scoring ? await getJson("results", { scoring, against }) : null });
    showResults();
  } catch (error) {
    update({ results: null });
    $("results").replaceChildren(); // the figures in hand are of another scoring, or of an older state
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
