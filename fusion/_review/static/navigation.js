// Moving through the night: the top bar, and what the keys do.

import { $, choices, say, words } from "./dom.js";
import { selectEvent } from "./editing.js";
import { isBreathing } from "./paint.js";
import { resultsSettled } from "./results.js";
import {
  EPOCH, WINDOWS, centre, epochStart, firstEpoch, hypnogram, on, scoringNamed, show, startOfDay, state,
  timeText, update, zoom,
} from "./state.js";

const NEAR = 0.01;

export function page(seconds) {
  const step = Math.sign(seconds) * Math.min(Math.abs(seconds), state.length);
  const from = Math.abs(step) >= EPOCH ? epochStart(state.from + step + EPOCH / 2) : state.from + step;
  show(from, state.length, state.cursor + step);
  update({ selection: null });
}

export function zoomStep(direction) {
  const lengths = [...WINDOWS, state.study.duration_s].sort((a, b) => direction * (a - b));
  zoom(lengths.find((length) => direction * (length - state.length) > NEAR) ?? state.length);
}

/** Of things in time order, the first after the cursor, or the last before it. */
function neighbour(things, onset, direction) {
  const inside = things.filter((thing) => onset(thing) >= 0 && onset(thing) < state.study.duration_s);
  const beyond = (thing) => direction * (onset(thing) - state.cursor) > NEAR;
  return direction > 0 ? inside.find(beyond) : inside.findLast(beyond);
}

export const visit = (from, to) => centre(from + Math.min((to - from) / 2, state.length / 3), from);

export function nextEvent(direction) {
  const events = scoringNamed(state.scoring)?.events ?? [];
  const event = neighbour(events.filter(isBreathing), ([, from]) => from, direction);
  if (!event) return say("There is no further event that way.");
  visit(event[1], event[2]);
  selectEvent(events.indexOf(event));
  say("");
}

export async function nextDisagreement(direction) {
  if (state.blind) return say("Blind, there is nothing to disagree with.");
  if (!state.against) return say("Choose a scoring to compare against.");
  await resultsSettled();
  const all = state.results?.disagreements ?? [];
  const found = neighbour(all, (item) => item.onset_s, direction);
  if (!found) return say(all.length ? "There is no further disagreement that way." : "There is no disagreement.");
  const [from, to] = [found.onset_s, found.onset_s + found.duration_s];
  const overlaps = (event) => isBreathing(event) && event[1] < to + NEAR && event[2] > from - NEAR;
  const index = scoringNamed(state.scoring).events.findIndex(overlaps);
  visit(from, to);
  if (found.kind === "missed" || index < 0) update({ selection: { from, to } });
  else selectEvent(index);
  const [theirs, ours] = [found.baseline_type, found.type].map((type) => words(type ?? "nothing"));
  say(`Disagreement ${all.indexOf(found) + 1} of ${all.length}: ${state.against} has ${theirs}, ${state.scoring} has ${ours}.`);
}

export function nudgeCursor(seconds) {
  const cursor = state.cursor + seconds;
  if (cursor < state.from || cursor > state.from + state.length) centre(cursor);
  else update({ cursor });
}

/** A time of day with colons, or plain seconds on the reference clock. */
function goToTyped() {
  const parts = $("time").value.trim().split(":").map((part) => Number(part.replace(",", ".") || NaN));
  const ofDay = parts[0] * 3600 + parts[1] * 60 + (parts[2] ?? 0) - startOfDay();
  const time = parts.length === 1 ? parts[0] : (ofDay + 86400) % 86400;
  $("time").blur();
  if (time >= 0 && time <= state.study.duration_s) centre(time);
  else say(`Type a time from ${timeText(0)} to ${timeText(state.study.duration_s)}.`, true);
  showPlace();
}

function showPlace() {
  if (document.activeElement !== $("time")) $("time").value = timeText(state.cursor, 1);
  const epoch = Math.round((epochStart(state.cursor) - firstEpoch()) / EPOCH) + 1;
  const stage = hypnogram()?.stages.find(([, from, to]) => from <= state.cursor && state.cursor < to);
  $("epoch").textContent = [epoch > 0 && `Epoch ${epoch}`, stage?.[0]].filter(Boolean).join(" · ");
}

function showWindows() {
  const whole = state.study.duration_s;
  const text = (length) =>
    length === whole ? "Night" : length < 120 ? `${Math.round(length)} s` : `${Math.round(length / 60)} min`;
  const lengths = new Set([...WINDOWS.filter((length) => length < whole), state.length, whole]);
  choices($("window"), [...lengths].sort((a, b) => a - b).map((length) => [length, text(length)]), state.length);
}

export function startNavigation() {
  on("study scoring against cursor", showPlace);
  on("study length", showWindows);
  $("back").onclick = () => page(-EPOCH);
  $("forward").onclick = () => page(EPOCH);
  $("next-event").onclick = (event) => nextEvent(event.shiftKey ? -1 : 1);
  $("next-disagreement").onclick = (event) => nextDisagreement(event.shiftKey ? -1 : 1);
  $("window").onchange = ({ target }) => zoom(Number(target.value));
  $("time").onchange = goToTyped;
  $("time").onfocus = () => $("time").select();
}
