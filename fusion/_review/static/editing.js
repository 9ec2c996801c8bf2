// Correcting the scoring: the buttons above the signals, and sending each edit.

import { $, element, number, say, words } from "./dom.js";
import { EVENT_COLOURS } from "./paint.js";
import { post } from "./server.js";
import { EPOCH, epochStart, on, scoringNamed, state, timeText, update } from "./state.js";

const isEvent = () => state.selection?.index !== undefined;
const hasStretch = () => Boolean(state.selection);
const typed = (type) => () => edit(isEvent() ? "retype" : "add", type);

export const TOOLS = [
  { key: "o", text: "Obstructive", type: "obstructive_apnea" },
  { key: "c", text: "Central", type: "central_apnea" },
  { key: "m", text: "Mixed", type: "mixed_apnea" },
  { key: "a", text: "Apnea", type: "apnea" },
  { key: "h", text: "Hypopnea", type: "hypopnea" },
  { key: "w", text: "Wake", run: () => edit("stage", "W") },
  { key: "s", text: "Sleep", run: () => edit("stage", "sleep") },
  { key: "x", text: "Artefact", run: () => edit("artifact") },
  { key: "delete", text: "Delete", run: () => edit("delete"), when: isEvent },
  { key: "undo", text: "Undo", run: () => edit("undo"), when: () => scoringNamed(state.scoring).can_undo },
].map((tool) => (tool.type ? { ...tool, run: typed(tool.type), when: hasStretch } : tool));

export const isUsable = (tool) => Boolean(scoringNamed(state.scoring) && !state.aligning && (tool.when?.() ?? true));
let saving = false;

export function selectEvent(index) {
  const [, from, to] = scoringNamed(state.scoring).events[index];
  update({ selection: { from, to, index } });
}

export async function edit(action, label = "") {
  if (saving) return say("The last edit is still being saved, so this one was not made. Try again.", true);
  saving = true;
  say("Saving…");
  const scoring = scoringNamed(state.scoring);
  const name = scoring.kind === "corrected" ? scoring.name : $("save-as").value.trim();
  const epoch = epochStart(state.cursor);
  const { from, to, index } = state.selection ?? { from: epoch, to: epoch + EPOCH };
  const target = { name, based_on: scoring.name, revision: scoring.revision, study: state.study.revision };
  const taken = name !== scoring.name && scoringNamed(name);
  const study = !taken && (await post("edit", { ...target, action, label, index, from_s: from, to_s: to }));
  saving = false;
  if (taken) say(`There is a scoring named ${name} already. Choose it, or type another name.`, true);
  if (!study) return update({ selection: null });
  update({ study, scoring: name, selection: null });
  const near = (event) => Math.abs(event[1] - from) < 0.01 && Math.abs(event[2] - to) < 0.01;
  const kept = ["add", "resize", "retype"].includes(action) ? scoringNamed(name).events.findIndex(near) : -1;
  if (kept >= 0) selectEvent(kept);
  say(`Saved in ${name}.`);
}

function describe() {
  const { selection } = state;
  if (state.aligning) return "Events cannot be edited while aligning.";
  if (!selection) return "Drag to select a stretch, or click an event.";
  const extent = `${number(selection.to - selection.from)} s at ${timeText(selection.from)}`;
  if (!isEvent()) return extent;
  const [type, , , text, confidence] = scoringNamed(state.scoring).events[selection.index];
  const name = type === "other" ? text : words(type);
  return `${name}, ${extent}${confidence === null ? "" : `, confidence ${number(confidence, 2)}`}`;
}

export function startEditing() {
  const buttons = TOOLS.map((tool) => {
    const hint = { delete: "Delete", undo: "Ctrl+Z" }[tool.key] ?? tool.key.toUpperCase();
    const button = element("button", { onclick: tool.run, title: `Key: ${hint}` }, tool.text);
    if (tool.type) {
      button.prepend(element("i", { className: "swatch" }));
      button.firstChild.style.background = EVENT_COLOURS[tool.type];
    }
    return button;
  });
  $("marks").append(...buttons);
  on("study scoring selection aligning", () => {
    TOOLS.forEach((tool, k) => (buttons[k].disabled = !isUsable(tool)));
    $("selection").title = $("selection").textContent = describe();
  });
}
