// Which lanes the signal view has, how tall they are, and their labels with the gain buttons.

import { $, element } from "./dom.js";
import { allSignals, hypnogram, isAligned, scaleOf, scoringNamed, sourceNamed, state, update } from "./state.js";

const THIN = 19;
const LOWEST = 28;
const GAIN_STEP = 1.5;
const WEIGHTS = { spo2: 1.1, pulse: 0.6, position: 0.5, movement: 0.6, quality: 0.5, sound: 0.7, snore: 0.7 };

/** A source without signals is judged by its stages and events, beneath those of the reference. */
function scoredLanes({ source, shift }) {
  const { scored } = sourceNamed(source);
  if (!scored) return [];
  const shifted = (marks) => marks.map(([label, from, to]) => [label, from + shift, to + shift]);
  const own = { ...scored, stages: shifted(scored.stages), events: shifted(scored.events) };
  const fixed = state.study.scorings.find((scoring) => scoring.source === state.study.reference);
  const stages = own.stages.length ? [{ kind: "stage", height: THIN, scoring: own, title: source }] : [];
  const events = own.events.length ? [fixed, own].filter(Boolean) : [];
  return [...stages, ...events.map((scoring) => ({ kind: "events", height: THIN, scoring }))];
}

/** Lanes from top to bottom, each {kind, top, height} and its scoring or signal. */
export function layout() {
  const lanes = [{ kind: "time", height: THIN }];
  if (hypnogram()) lanes.push({ kind: "stage", height: THIN, scoring: hypnogram() });
  if (state.aligning) lanes.push(...scoredLanes(state.aligning));
  if (state.aligning) lanes.push({ kind: "overlay", weight: 4, moved: allSignals().find(({ key }) => key === state.aligning.own) });
  for (const scoring of [state.against, state.scoring].map(scoringNamed)) {
    if (scoring && !state.aligning) lanes.push({ kind: "events", height: THIN, scoring });
  }
  const signals = new Map(allSignals().map((signal) => [signal.key, signal]));
  for (const signal of state.channels.map((key) => signals.get(key))) {
    const placed = isAligned(signal.source) || signal.source.name === state.aligning?.source;
    if (placed) {
      lanes.push({ kind: "signal", weight: WEIGHTS[signal.role] ?? 1, signal });
    }
  }
  let room = lanes.reduce((left, lane) => left - (lane.height ?? 0), $("scroller").clientHeight - 1);
  let weights = lanes.reduce((total, lane) => total + (lane.weight ?? 0), 0);
  // The lightest first, so that what they need beyond their share is taken from the others.
  for (const lane of lanes.filter(({ weight }) => weight).sort((a, b) => a.weight - b.weight)) {
    lane.height = Math.max(lane.kind === "overlay" ? 3 * LOWEST : LOWEST, Math.floor((room * lane.weight) / weights));
    room -= lane.height;
    weights -= lane.weight;
  }
  let top = 0;
  for (const lane of lanes) {
    lane.top = top;
    top += lane.height;
  }
  return lanes;
}

/** The values at the bottom and the top of a signal's lane, after its gain. */
export function range(signal) {
  const [low, high] = state.looks[signal.key]?.range ?? scaleOf(signal.key);
  const span = (high - low) / (state.gains[signal.key] ?? 1);
  if (signal.role === "spo2") return [high - span, high];
  return low === 0 ? [0, span] : [(low + high - span) / 2, (low + high + span) / 2];
}

/** That range if the user has set it, by typing or by the gain; else null. */
export function shownRange(signal) {
  const gained = (state.gains[signal.key] ?? 1) !== 1 && scaleOf(signal.key);
  return state.looks[signal.key]?.range || gained ? range(signal) : null;
}

/** Tab passes these by, since Channels sets a scale from the keyboard. */
function gainButton(signal, text, factor) {
  const onclick = () => {
    const gain = (state.gains[signal.key] ?? 1) * factor;
    update({ gains: { ...state.gains, [signal.key]: gain } });
  };
  const title = `${factor > 1 ? "Enlarge" : "Reduce"} ${signal.label}`;
  return element("button", { onclick, title, ariaLabel: title, tabIndex: -1 }, text);
}

function label({ kind, scoring, signal, moved, title }) {
  const buttons = (of) => (of ? [gainButton(of, "−", 1 / GAIN_STEP), gainButton(of, "+", GAIN_STEP)] : []);
  if (kind === "signal") {
    const { name, clock } = signal.source;
    const origin = name + ({ manual: ", set by hand", unaligned: ", unaligned" }[clock.status] ?? "");
    return [element("span", { title: `${signal.label} (${origin})` }, signal.label, element("small", {}, origin)), ...buttons(signal)];
  }
  return [element("span", {}, title ?? { time: "", stage: "Stage", overlay: "Overlay" }[kind] ?? scoring.name), ...buttons(moved)];
}

export function showLabels(lanes) {
  const labels = lanes.map((lane) => {
    const active = lane.kind === "events" && lane.scoring.name === state.scoring;
    const node = element("div", { className: active ? "lane active" : "lane" }, ...label(lane));
    node.classList.toggle("pinned", !lane.weight);
    Object.assign(node.style, { height: `${lane.height}px`, top: `${lane.top}px` });
    return node;
  });
  $("lane-labels").replaceChildren(...labels);
}
