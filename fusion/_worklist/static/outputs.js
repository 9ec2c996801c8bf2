// Asking for an export, a cohort's report, or the night that a file belongs to.

import { $, choices, counted, told } from "./dom.js";
import { lab, refresh } from "./lab.js";
import { shownRows } from "./list.js";
import { send } from "./requests.js";

const OF_ONE_SCORING = ["profusion", "nsrr"];
let exported = null;
let cohort = [];

function offerScorings() {
  const names = (exported.scorings ?? []).map(({ name }) => [name, name]);
  choices($("export-scoring"), OF_ONE_SCORING.includes($("export-kind").value) ? names : [["", "all"], ...names]);
}

export function askToExport(row) {
  exported = row;
  $("export-title").textContent = `Export ${row.name}`;
  $("export-scoring").replaceChildren();
  offerScorings();
  $("export").showModal();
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
  const shown = shownRows().filter((row) => !row.replaced);
  cohort = shown.filter((row) => row.scorings);
  const left = shown.length - cohort.length;
  const rest = left ? ` ${left} more ${left === 1 ? "is" : "are"} not merged, or not read yet.` : "";
  $("cohort-nights").textContent = `Of the ${counted(cohort.length, "merged night")} that the list shows.${rest}`;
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

export function startOutputs() {
  $("export-kind").onchange = offerScorings;
  $("export-form").onsubmit = submits("export", () => ({
    night: exported.id,
    kind: $("export-kind").value,
    scoring: $("export-scoring").value,
    anonymize: $("export-anonymize").checked,
    span: $("export-span").value,
  }));
  $("open-cohort").onclick = askForCohort;
  $("cohort-form").onsubmit = submits("cohort", () => ({
    folder: lab.folder,
    nights: cohort.map(({ id }) => id),
    against: $("cohort-against").value,
    period: $("cohort-period").value,
    details: $("cohort-details").value,
    signed: $("cohort-signed").checked,
    exclude_doubts: $("cohort-doubts").checked,
  }));
}
