// Correcting the scoring: the buttons above the signals, and sending each edit.

import { $, answered, element, number, say, words } from "./dom.js";
import { COLOURS, EVENT_COLOURS, OTHER_COLOURS } from "./paint.js";
import { post } from "./server.js";
import { EPOCH, adopt, epochStart, isTaken, on, scoringNamed, show, state, timeText, update } from "./state.js";

const NEAR = 0.01;
const PAUSE_MS = 500; // after the last arrow key, so that ten of them are one edit
const RESHAPING = ["resize", "move"];
const isEvent = () => state.selection?.index !== undefined;
const MARKING = ["add", "retype"];
const isScored = (type) => type in EVENT_COLOURS;

/** An arousal or a desaturation goes with an apnea, so its key never turns the one into the other. */
function marker(key, text, type) {
  const run = () => edit(eventInHand() && isScored(eventInHand()[0]) === isScored(type) ? "retype" : "add", type);
  return { key, text, group: 0, colour: EVENT_COLOURS[type] ?? OTHER_COLOURS[type], run, when: () => Boolean(state.selection) };
}

/** With one epoch in view, staging it turns the page. */
function stager(key, text, stage, colour) {
  const run = () => {
    const turns = !state.selection && state.length <= EPOCH;
    edit("stage", stage);
    const next = epochStart(state.cursor) + EPOCH;
    if (turns && next < state.study.duration_s) show(next, state.length, next);
  };
  return { key, text, group: 1, colour, run };
}

export const TOOLS = [
  marker("o", "Obstructive", "obstructive_apnea"),
  marker("c", "Central", "central_apnea"),
  marker("m", "Mixed", "mixed_apnea"),
  marker("a", "Apnea", "apnea"),
  marker("h", "Hypopnea", "hypopnea"),
  marker("u", "Arousal", "arousal"),
  marker("t", "Desat.", "desaturation"),
  stager("w", "Wake", "W", COLOURS.wake),
  stager("1", "N1", "N1"),
  stager("2", "N2", "N2"),
  stager("3", "N3", "N3"),
  stager("r", "R", "R"),
  stager("s", "Sleep", "sleep"),
  { key: "x", text: "Artefact", group: 1, colour: COLOURS.invalid, run: () => edit("artifact") },
  { key: "delete", text: "Delete", group: 2, run: () => edit("delete"), when: () => Boolean(eventInHand()) },
  { key: "ctrl+z", text: "Undo", group: 2, run: () => edit("undo"), when: () => scoringNamed(state.scoring).can_undo || isBusy() },
  { key: "ctrl+y", text: "Redo", group: 2, run: () => edit("redo"), when: () => scoringNamed(state.scoring).can_redo || isBusy() },
];

export const isUsable = (tool) => Boolean(scoringNamed(state.scoring) && !state.aligning && (tool.when?.() ?? true));
let waiting = [];
let sending = null;
let showTools = null;
let pending = null; // a move by the arrow keys that may go on
const isBusy = () => waiting.length > 0 || Boolean(pending);

export function selectEvent(index) {
  const [, from, to] = scoringNamed(state.scoring).events[index];
  update({ selection: { from, to, index } });
}

/** What an edit covers. Stages are scored by whole epochs. */
function extent(action) {
  const epoch = epochStart(state.cursor);
  const { from, to } = state.selection ?? { from: epoch, to: epoch + EPOCH };
  return action === "stage" ? [epochStart(from), epochStart(to - NEAR) + EPOCH] : [from, to];
}

const selectedEvent = () => (isEvent() ? scoringNamed(state.scoring).events[state.selection.index] : null);

/** The selected event as it will be once the edits that wait are saved. */
function eventInHand() {
  const last = waiting.findLast(({ selection, action }) => selection === state.selection && [...MARKING, "delete"].includes(action));
  if (!last) return selectedEvent();
  return last.action === "delete" ? null : [last.label, ...last.stretch];
}

function indexIn(scoring, [type, from, to]) {
  const lies = (event) => Math.abs(event[1] - from) < NEAR && Math.abs(event[2] - to) < NEAR;
  const index = scoring.events.findIndex((event) => lies(event) && event[0] === type);
  return index < 0 ? scoring.events.findIndex(lies) : index;
}

/** The edit that an action means just now. */
function intended(action, label) {
  const { scoring, selection } = state;
  let event = RESHAPING.includes(action) ? selectedEvent() : eventInHand();
  if (event && !RESHAPING.includes(action)) event = [event[0], selection.from, selection.to]; // a resize may be waiting
  return { action, label, scoring, selection, event, stretch: extent(action) };
}

/** Edits wait their turn, so that quick keys are not lost. If one fails, those behind it lapse. */
function enqueue(wanted) {
  waiting.push(wanted);
  say("Saving…");
  showTools();
  if (waiting.length === 1) sending = sendWaiting();
}

export function edit(action, label = "") {
  const wanted = intended(action, label);
  flush();
  enqueue(wanted);
}

/** Save the selected event's new place once the keys rest, or something else is done. */
export function editSoon() {
  const [, from, to] = selectedEvent();
  const moved = Math.abs(state.selection.to - state.selection.from - (to - from)) < NEAR;
  if (pending?.wanted.event !== selectedEvent()) flush();
  clearTimeout(pending?.timer);
  pending = { wanted: intended(moved ? "move" : "resize", ""), timer: setTimeout(flush, PAUSE_MS) };
}

function flush() {
  if (!pending) return;
  clearTimeout(pending.timer);
  const { wanted } = pending;
  pending = null;
  enqueue(wanted);
}

export function editsSettled() {
  flush();
  return sending;
}

/** A slip of the hand must not count as an apnea. Resolves to whether the edit may go ahead. */
function confirmedIfShort({ action, label, event, stretch: [from, to] }) {
  const makes = action === "resize" || action === "add";
  if (!makes || !isScored(label || event[0]) || Number(number(to - from)) >= state.study.rule_s) return true;
  $("short-title").textContent = `This ${words(label || event[0])} lasts only ${number(to - from)} s`;
  return answered($("short"), "count");
}

async function sendWaiting() {
  while (waiting.length && (await send(waiting[0]).catch((error) => say(error.message, true)))) waiting.shift();
  if (waiting.length > 1) say(`${$("status").textContent} The edits after it were not saved either.`, true);
  if (waiting.length) update({ selection: null });
  waiting = [];
  showTools();
}

async function send(wanted) {
  const { action, label, scoring: shown, selection, event, stretch: [from, to] } = wanted;
  if (!(await confirmedIfShort(wanted))) return say("Nothing was changed.");
  const scoring = state.study.whole.scorings.find(({ name }) => name === shown);
  const name = scoring.kind === "corrected" ? shown : $("save-as").value.trim();
  if (!name) return say("Type a name for the corrected scoring under “Edits go to”.", true);
  if (name !== shown && isTaken(name)) return say(`There is a scoring named ${name} already. Choose it, or type another name.`, true);
  const target = { name, based_on: shown, study: state.study.revision, blind: state.blind };
  const index = event ? indexIn(scoring, event) : -1;
  const study = await post("edit", { ...target, action, label, index, from_s: from, to_s: to });
  if (!study) return false;
  for (const later of [...waiting, pending?.wanted].filter(Boolean)) {
    if (later.scoring === shown) later.scoring = name;
    if (RESHAPING.includes(action) && later.event === event) later.event = [event[0], from, to];
  }
  const movedOn = state.selection !== selection;
  const stays = [...MARKING, ...RESHAPING].includes(action) && [label || event[0], from, to];
  const chosen = !movedOn || (stays && isEvent() && selectedEvent() === event) ? stays : selectedEvent();
  const edges = state.selection;
  adopt(study, { scoring: state.scoring === shown ? name : state.scoring, selection: movedOn && !chosen ? edges : null });
  const kept = chosen ? indexIn(scoringNamed(state.scoring), chosen) : -1;
  if (kept >= 0 && movedOn) update({ selection: { ...edges, index: kept } }); // its edges may be on the move
  else if (kept >= 0) selectEvent(kept);
  for (const later of waiting) if (later.selection === edges) later.selection = state.selection;
  if (waiting.length === 1) say(`Saved in ${name}.`);
  return true;
}

function describe() {
  const { selection } = state;
  if (state.aligning) return `Checking the clock of ${state.aligning.source}, drawn in orange. Close Alignment to edit events.`;
  if (!selection) return "Drag to select a stretch, or click an event.";
  const place = `${number(selection.to - selection.from)} s at ${timeText(selection.from)}`;
  if (!isEvent()) return place;
  const [type, , , text, confidence] = scoringNamed(state.scoring).events[selection.index];
  const name = type === "other" ? text : words(type);
  return `${name}, ${place}${confidence === null ? "" : `, confidence ${number(confidence, 2)}`}`;
}

export function startEditing() {
  const buttons = TOOLS.map((tool) => {
    const hint = tool.key.replace(/\b./g, (letter) => letter.toUpperCase());
    const button = element("button", { onclick: tool.run, title: `Key: ${hint}` }, tool.text);
    if (tool.colour) button.style.boxShadow = `inset 0 -3px ${tool.colour}`;
    return button;
  });
  const groups = [...new Set(TOOLS.map(({ group }) => group))];
  $("marks").append(...groups.map((group) => element("div", { className: "group" }, ...buttons.filter((_, k) => TOOLS[k].group === group))));
  window.addEventListener("beforeunload", (event) => isBusy() && event.preventDefault());
  showTools = () => {
    TOOLS.forEach((tool, k) => (buttons[k].disabled = !isUsable(tool)));
    $("selection").title = $("selection").textContent = describe();
  };
  on("study scoring selection aligning", showTools);
}
