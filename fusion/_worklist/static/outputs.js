// Asking for an export, a cohort's report, or the night that a file belongs to.

import { $, choices, counted, told } from "./dom.js";
import { lab, refresh } from "./lab.js";
import { send } from "./requests.js";

const OF_ONE_SCORING = ["profusion", "nsrr"];
let exported = [];
let cohort = [];
let shownRows;

function offerScorings() {
  const kind = $("export-kind").value;
  const names = [...new Set(exported.flatMap((row) => row.scorings ?? []).map(({ name }) => name))].map((name) => [name, name]);
  choices($("export-scoring"), OF_ONE_SCORING.includes(kind) ? names : [["", "all"], ...names]);
  if (kind === "study") $("export-scoring").value = "";
  if (kind === "study") $("export-span").value = "reference";
  if (kind === "video") $("export-anonymize").checked = false;
  $("export-scoring").disabled = $("export-span").disabled = kind === "study";
  $("export-anonymize").disabled = kind === "video";
  const replaces = kind === "bids" ? "A night that the data set has already is written anew." : "It replaces nothing.";
  $("export-where").textContent = `It goes into “sleep-fusion results” in the opened folder. ${replaces}`;
}

function offerExport(rows, title, which = "") {
  exported = rows;
  $("export-title").textContent = title;
  Object.assign($("export-nights"), { textContent: which, hidden: !which });
  $("export-scoring").replaceChildren();
  offerScorings();
  $("export").showModal();
}

export const askToExport = (row) => offerExport([row], `Export ${row.name}`);

/** The merged nights that the list shows, and a sentence that says so. */
function mergedRows() {
  const shown = shownRows().filter((row) => !row.replaced);
  const merged = shown.filter((row) => row.scorings);
  const left = shown.length - merged.length;
  const rest = left ? ` ${left} more ${left === 1 ? "is" : "are"} not merged, or not read yet.` : "";
  return [merged, `Of the ${counted(merged.length, "merged night")} that the list shows.${rest}`];
}

/** `night` is where the files are now, if anywhere. */
export function askToMove(files, night = "", after = refresh) {
  const others = lab.listing.rows.filter((row) => row.id !== night && !row.replaced).map(({ id, name }) => [id, name]);
  choices($("move-file"), files.map((file) => [file, file]), files[0]);
  choices($("move-to"), [...others, ["", "a night of its own"]]);
  $("move-form").onsubmit = told(async () => {
    await send("move", { folder: lab.folder, night, file: $("move-file").value, to: $("move-to").value });
    await refresh();
    await after();
  });
  $("move").showModal();
}

function askForCohort() {
  [cohort, $("cohort-nights").textContent] = mergedRows();
  $("cohort-signed-count").textContent = `(${counted(cohort.filter((row) => row.signed).length, "night")} signed)`;
  $("cohort-doubts-count").textContent = `(${counted(cohort.filter((row) => row.levels.doubt).length, "night")})`;
  const names = new Set(cohort.flatMap((row) => row.scorings.map(({ name }) => name)));
  names.delete("reference");
  choices($("cohort-against"), [["", "the reference scoring"], ...[...names].sort().map((name) => [name, name])]);
  choices($("cohort-details"), [["", "none"], ...lab.listing.tables.map((name) => [name, name])]);
  $("cohort").showModal();
}

const submits = (name, content) => told(async (event) => {
  event.preventDefault();
  $(name).close();
  await send(name, content());
  await refresh();
});

export function startOutputs(rows) {
  shownRows = rows;
  $("export-kind").onchange = offerScorings;
  $("export-form").onsubmit = submits("export", () => ({
    nights: exported.map(({ id }) => id),
    kind: $("export-kind").value,
    scoring: $("export-scoring").value,
    anonymize: $("export-anonymize").checked,
    span: $("export-span").value,
  }));
  $("open-export").onclick = () => {
    const [rows, which] = mergedRows();
    offerExport(rows, "Export", which);
  };
  $("open-cohort").onclick = askForCohort;
  $("cohort-form").onsubmit = submits("cohort", () => ({
    folder: lab.folder,
    nights: cohort.map(({ id }) => id),
    against: $("cohort-against").value,
    period: $("cohort-period").value,
    details: $("cohort-details").value,
    signed: $("cohort-signed").checked,
    anonymize: $("cohort-anonymize").checked,
    exclude_doubts: $("cohort-doubts").checked,
  }));
}
