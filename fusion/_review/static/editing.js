// Correcting the scoring: the buttons above the signals, and sending each edit.

import { $, element, number, say, words } from "./dom.js";
import { COLOURS, EVENT_COLOURS } from "./paint.js";
import { post } from "./server.js";
import { EPOCH, adopt, epochStart, on, scoringNamed, state, timeText, update } from "./state.js";

const NEAR = 0.01;
const isEvent = () => state.selection?.index !== undefined;
const hasStretch = () => Boolean(state.selection);
const typed = (type) => () => edit(isEvent() ? "retype" : "add", type);

export const TOOLS = [
  { key: "o", text: "Obstructive", type: "obstructive_apnea" },
  { key: "c", text: "Central", type: "central_apnea" },
  { key: "m", text: "Mixed", type: "mixed_apnea" },
  { key: "a", text: "Apnea", type: "apnea" },
  { key: "h", text: "Hypopnea", type: "hypopnea" },
  { key: "w", text: "Wake", colour: COLOURS.wake, run: () => edit("stage", "W") },
  { key: "s", text: "Sleep", run: () => edit("stage", "sleep") },
  { key: "x", text: "Artefact", colour: COLOURS.invalid, run: () => edit("artifact") },
  { key: "delete", text: "Delete", run: () => edit("delete"), when: isEvent },
  { key: "undo", text: "Undo", run: () => edit("undo"), when: () => scoringNamed(state.scoring).can_undo || waiting.length > 0 },
].map((tool) => (tool.type ? { ...tool, colour: EVENT_COLOURS[tool.type], run: typed(tool.type), when: hasStretch } : tool));

export const isUsable = (tool) => Boolean(scoringNamed(state.scoring) && !state.aligning && (tool.when?.() ?? true));
let waiting = [];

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

function indexIn(scoring, [type, from, to]) {
  const lies = (event) => Math.abs(event[1] - from) < NEAR && Math.abs(event[2] - to) < NEAR;
  const index = scoring.events.findIndex((event) => lies(event) && event[0] === type);
  return index < 0 ? scoring.events.findIndex(lies) : index;
}

/** Edits wait their turn, so that quick keys are not lost. If one fails, those behind it lapse. */
export function edit(action, label = "") {
  const { scoring, selection } = state;
  let event = selectedEvent();
  if (event && action !== "resize") event = [event[0], selection.from, selection.to]; // a resize may be waiting
  waiting.push({ action, label, scoring, selection, event, stretch: extent(action) });
  say("Saving…");
  if (waiting.length === 1) sendWaiting();
}

async function sendWaiting() {
  while (waiting.length && (await send(waiting[0]).catch((error) => say(error.message, true)))) waiting.shift();
  if (waiting.length > 1) say(`${$("status").textContent} The edits after it were not saved either.`, true);
  if (waiting.length) update({ selection: null });
  waiting = [];
}

async function send({ action, label, scoring: shown, selection, event, stretch: [from, to] }) {
  const scoring = scoringNamed(shown);
  const name = scoring.kind === "corrected" ? shown : $("save-as").value.trim();
  if (!name) return say("Type a name for the corrected scoring under “Edits go to”.", true);
  if (name !== shown && scoringNamed(name)) return say(`There is a scoring named ${name} already. Choose it, or type another name.`, true);
  const target = { name, based_on: shown, revision: scoring.revision, study: state.study.revision };
  const index = event ? indexIn(scoring, event) : -1;
  const study = await post("edit", { ...target, action, label, index, from_s: from, to_s: to });
  if (!study) return false;
  for (const later of waiting) if (later.scoring === shown) later.scoring = name;
  const movedOn = state.selection !== selection;
  const stays = ["add", "resize", "retype"].includes(action) && [label || event[0], from, to];
  const wanted = movedOn ? selectedEvent() : stays;
  adopt(study, { scoring: state.scoring === shown ? name : state.scoring, selection: movedOn && !wanted ? state.selection : null });
  const kept = wanted ? indexIn(scoringNamed(state.scoring), wanted) : -1;
  if (kept >= 0) selectEvent(kept);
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
    const hint = { delete: "Delete", undo: "Ctrl+Z" }[tool.key] ?? tool.key.toUpperCase();
    const button = element("button", { onclick: tool.run, title: `Key: ${hint}` }, tool.text);
    if (tool.colour) {
      button.prepend(element("i", { className: tool.type ? "swatch" : "swatch pale" }));
      button.firstChild.style.background = tool.colour;
    }
    return button;
  });
  $("marks").append(...buttons);
  window.addEventListener("beforeunload", (event) => waiting.length && event.preventDefault());
  on("study scoring selection aligning", () => {
    TOOLS.forEach((tool, k) => (buttons[k].disabled = !isUsable(tool)));
    $("selection").title = $("selection").textContent = describe();
  });
}
