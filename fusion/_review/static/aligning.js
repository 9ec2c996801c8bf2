// Checking and correcting a source's clock by eye.

import { $, choices, element, number, say } from "./dom.js";
import { post } from "./server.js";
import { adopt, allSignals, isAligned, on, scoringNamed, sourceNamed, state, timeText, update } from "./state.js";

const NUDGES = [-10, -1, -0.1, 0.1, 1, 10];
const KINSHIP = [["effort"], ["flow", "effort", "bed"], ["sound", "snore"], ["position"], ["movement", "effort"], ["pulse"], ["spo2"]];

const change = (fields) => update({ aligning: { ...state.aligning, ...fields } });
const movable = () => state.study.sources.filter((source) => source.name !== state.study.reference);
const ownSignals = (name) => allSignals().filter((signal) => signal.source.name === name);
const otherSignals = (name) => allSignals().filter((s) => s.source.name !== name && isAligned(s.source));

/** Begin with the two signals that are most alike. */
function begin(source) {
  const first = (signals, roles) => roles.map((role) => signals.find((s) => s.role === role)).find(Boolean);
  const pairs = KINSHIP.map((roles) => [first(ownSignals(source), roles), first(otherSignals(source), roles)]);
  const [own, other] = pairs.find(([a, b]) => a && b) ?? [ownSignals(source)[0], otherSignals(source)[0]];
  const aligning = { source, own: own?.key, other: other?.key, shift: 0, invert: false, marks: [] };
  update({ aligning, selection: null });
}

const hasCandidate = (source) => sourceNamed(source).clock.candidate.length > 0;

function statusOf({ clock, segments: [first] }) {
  if (clock.status === "unaligned") return `Unaligned; shown at ${clock.candidate.length ? "the best candidate" : "a guess"}. ${clock.reason}`;
  const bound = clock.uncertainty_s === null ? "" : `, within ${number(clock.uncertainty_s, 3)} s`;
  const how = clock.status === "manual" ? "Set by hand" : "Aligned";
  const bends = clock.segments.length > clock.jumps.length + 1 ? " on average" : "";
  const jumps = clock.jumps.length ? `, ${clock.jumps.length} ${clock.jumps.length > 1 ? "jumps" : "jump"}` : "";
  return `${how}${bound}: offset ${number(first.offset_s, 2)} s, drift ${number(clock.drift_ppm, 0)} ppm${bends}${jumps}.`;
}

/** What saving would do. */
function advice({ source, marks }) {
  if (!marks.length && hasCandidate(source)) return "Look early and late in the night. Confirm only if the two agree in both places; drag in the overlay if they are a little apart.";
  if (!marks.length) return "Drag in the overlay until the two agree, and save. To correct drift too, set a mark early and one late in the night.";
  const list = marks.map(({ time, shift }) => `${timeText(time)} (${shift > 0 ? "+" : ""}${number(shift, 2)} s)`).join(", ");
  if (marks.length === 1) return `Mark at ${list}. Alone, it shifts the clock and keeps its drift.`;
  const lost = sourceNamed(source).segments.length > 1 ? ", and its bends and jumps are lost unless you mark them" : "";
  return `Marks at ${list}. They replace the clock${lost}.`;
}

function showPanel() {
  const { aligning } = state;
  $("open-clocks").disabled = !movable().length;
  $("open-clocks").ariaPressed = String(Boolean(aligning));
  $("clocks").hidden = !aligning;
  $("scoring-panel").hidden = Boolean(aligning);
  $("marks").hidden = Boolean(aligning);
  if (!aligning) return;
  const { source, marks, shift } = aligning;
  choices($("moving"), movable().map(({ name }) => [name, name]), source);
  choices($("own-signal"), ownSignals(source).map((s) => [s.key, s.label]), aligning.own);
  choices($("other-signal"), otherSignals(source).map((s) => [s.key, `${s.source.name}: ${s.label}`]), aligning.other);
  $("clock-status").textContent = statusOf(sourceNamed(source));
  $("shift").value = shift;
  $("invert").checked = aligning.invert;
  $("clock-advice").textContent = advice(aligning);
  $("clear-marks").disabled = !marks.length;
  $("save-clock").textContent = marks.length ? "Save the marks" : hasCandidate(source) ? "Confirm this clock" : "Save the shift";
  $("stated-start").hidden = !(hasCandidate(source) && sourceNamed(source).dated);
  $("save-clock").disabled = !marks.length && !shift && isAligned(sourceNamed(source));
  $("undo-clock").disabled = !state.study.can_undo_sync;
  $("undo-clock").textContent = state.study.can_undo_sync ? `Undo last alignment of ${state.study.undo_sync_of}` : "Undo last alignment";
}

/** Pair the cursor with the moment of the source that is now drawn beneath it. */
function setMark() {
  const { source, shift, marks } = state.aligning;
  const own = sourceNamed(source)
    .segments.map((s) => [s, (state.cursor - shift - s.offset_s) / (1 + s.drift_ppm / 1e6)])
    .find(([s, time]) => s.from_s <= time && time <= s.to_s)?.[1];
  if (own === undefined) say(`${source} recorded nothing at the cursor.`, true);
  else change({ marks: [...marks.filter(({ time }) => time !== state.cursor), { own, time: state.cursor, shift }] });
}

async function save(action) {
  const { source, shift, marks } = state.aligning;
  const undone = state.study.undo_sync_of;
  say("Saving the clock, and renewing what rests on it…");
  const pairs = marks.map(({ own, time }) => [own, time]);
  $("clocks").inert = true; // a second click would shift twice
  const study = await post("clock", { study: state.study.revision, action, source, shift_s: shift, marks: pairs });
  $("clocks").inert = false;
  if (!study) return;
  adopt(study, { aligning: state.aligning && { ...state.aligning, shift: 0, marks: [] } });
  say(action === "undo" ? `The clock of ${undone} is as it was before.` : `The clock of ${source} is saved.`);
}

export async function shiftScoring(scoring, shift) {
  say("Moving the scoring, and renewing what rests on it…");
  const study = await post("clock", { study: state.study.revision, action: "scoring", scoring, ...shift });
  if (!study) return;
  adopt(study);
  say(shift.shift_s ? `${scoring} is moved.` : `${scoring} is where its file has it.`);
}

function startShifting() {
  on("study scoring", () => ($("open-shift").hidden = scoringNamed(state.scoring)?.kind !== "imported"));
  $("open-shift").onclick = () => {
    $("shift-title").textContent = `Move ${state.scoring} in time`;
    $("scoring-shift").value = scoringNamed(state.scoring).shift_s;
    $("shifting").showModal();
  };
  $("shift-form").onsubmit = () => shiftScoring(state.scoring, { shift_s: Number($("scoring-shift").value), events_only: $("events-only").checked });
}

export function startAligning() {
  startShifting();
  on("study aligning", showPanel);
  $("open-clocks").onclick = () => {
    if (!state.aligning) return begin((movable().find((s) => !isAligned(s)) ?? movable().find((s) => s.video) ?? movable()[0]).name);
    const { source, shift, marks } = state.aligning;
    say(shift || marks.length ? `The clock of ${source} was not saved, and is as it was.` : "");
    update({ aligning: null });
  };
  $("moving").onchange = ({ target }) => begin(target.value);
  $("own-signal").onchange = ({ target }) => change({ own: target.value });
  $("other-signal").onchange = ({ target }) => change({ other: target.value });
  $("shift").onchange = ({ target }) => change({ shift: Number(target.value) });
  $("invert").onchange = ({ target }) => change({ invert: target.checked });
  for (const step of NUDGES) {
    const onclick = () => change({ shift: Number((state.aligning.shift + step).toFixed(3)) });
    $("nudges").append(element("button", { onclick }, `${step > 0 ? "+" : "−"}${Math.abs(step)} s`));
  }
  $("set-mark").onclick = setMark;
  $("clear-marks").onclick = () => change({ marks: [] });
  $("save-clock").onclick = () => save(state.aligning.marks.length ? "marks" : "shift");
  $("stated-start").onclick = () => save("header");
  $("undo-clock").onclick = () => save("undo");
}
