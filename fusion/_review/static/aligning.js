// Checking and correcting a source's clock by eye.

import { $, choices, element, number, say } from "./dom.js";
import { post } from "./server.js";
import { allSignals, isAligned, on, sourceNamed, state, update } from "./state.js";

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

function statusOf({ clock, segments: [first] }) {
  if (clock.status === "unaligned") return `Unaligned; shown at a guess. ${clock.reason}`;
  const bound = clock.uncertainty_s === null ? "" : `, within ${number(clock.uncertainty_s, 3)} s`;
  const how = clock.status === "manual" ? "Set by hand" : "Aligned";
  return `${how}: offset ${number(first.offset_s, 2)} s, drift ${number(first.drift_ppm, 0)} ppm${bound}.`;
}

function showPanel() {
  const { aligning } = state;
  $("open-clocks").disabled = !movable().length;
  $("open-clocks").ariaPressed = String(Boolean(aligning));
  $("clocks").hidden = !aligning;
  $("scoring-panel").hidden = Boolean(aligning);
  if (!aligning) return;
  const { source, marks, shift } = aligning;
  choices($("moving"), movable().map(({ name }) => [name, name]), source);
  choices($("own-signal"), ownSignals(source).map((s) => [s.key, s.label]), aligning.own);
  choices($("other-signal"), otherSignals(source).map((s) => [s.key, `${s.source.name}: ${s.label}`]), aligning.other);
  $("clock-status").textContent = statusOf(sourceNamed(source));
  $("shift").value = shift;
  $("invert").checked = aligning.invert;
  $("mark-count").textContent = marks.length ? `${marks.length} set` : "";
  $("clear-marks").disabled = !marks.length;
  $("save-clock").textContent = marks.length ? "Save the marks" : "Save the shift";
  $("save-clock").disabled = !marks.length && !shift && isAligned(sourceNamed(source));
  $("undo-clock").disabled = !state.study.can_undo_sync;
}

/** Pair the cursor with the moment of the source that is now drawn beneath it. */
function setMark() {
  const { source, shift, marks } = state.aligning;
  const own = sourceNamed(source)
    .segments.map((s) => [s, (state.cursor - shift - s.offset_s) / (1 + s.drift_ppm / 1e6)])
    .find(([s, time]) => s.from_s <= time && time <= s.to_s)?.[1];
  if (own === undefined) say(`${source} recorded nothing at the cursor.`, true);
  else change({ marks: [...marks, [own, state.cursor]] });
}

async function save(action) {
  const { source, shift, marks } = state.aligning;
  say("Saving the clock, and renewing what rests on it…");
  const study = await post("clock", { study: state.study.revision, action, source, shift_s: shift, marks });
  if (!study) return;
  const kept = (name) => (study.scorings.some((scoring) => scoring.name === name) ? name : "");
  const scoring = kept(state.scoring) || (study.scorings[0]?.name ?? "");
  update({ study, scoring, against: kept(state.against), aligning: { ...state.aligning, shift: 0, marks: [] } });
  say(action === "undo" ? "The clocks are as they were before." : `The clock of ${source} is saved.`);
}

export function startAligning() {
  on("study aligning", showPanel);
  $("open-clocks").onclick = () =>
    state.aligning ? update({ aligning: null }) : begin((movable().find((s) => !isAligned(s)) ?? movable()[0]).name);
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
  $("undo-clock").onclick = () => save("undo");
}
