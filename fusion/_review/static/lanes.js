// Which lanes the signal view has, how tall they are, and their labels with the gain buttons.

import { $, element } from "./dom.js";
import { allSignals, hypnogram, isAligned, scoringNamed, state, update } from "./state.js";

const THIN = 19;
const LOWEST = 28;
const GAIN_STEP = 1.5;
const WEIGHTS = { spo2: 0.8, pulse: 0.6, position: 0.5, movement: 0.6, quality: 0.5, sound: 0.7, snore: 0.7 };

/** Lanes from top to bottom, each {kind, top, height} and its scoring or signal. */
export function layout() {
  const lanes = [{ kind: "time", height: THIN }];
  if (hypnogram()) lanes.push({ kind: "stage", height: THIN, scoring: hypnogram() });
  if (state.aligning) lanes.push({ kind: "overlay", weight: 3.5 });
  for (const scoring of [state.against, state.scoring].map(scoringNamed)) {
    if (scoring && !state.aligning) lanes.push({ kind: "events", height: THIN, scoring });
  }
  for (const signal of allSignals()) {
    const placed = isAligned(signal.source) || signal.source.name === state.aligning?.source;
    if (placed && state.channels.includes(signal.key)) {
      lanes.push({ kind: "signal", weight: WEIGHTS[signal.role] ?? 1, signal });
    }
  }
  const sum = (field) => lanes.reduce((total, lane) => total + (lane[field] ?? 0), 0);
  const share = ($("scroller").clientHeight - sum("height")) / sum("weight");
  let top = 0;
  for (const lane of lanes) {
    lane.height ??= Math.max(LOWEST, Math.floor(share * lane.weight));
    lane.top = top;
    top += lane.height;
  }
  return lanes;
}

/** The values at the bottom and the top of a signal's lane, after its gain. */
export function range(signal) {
  const [low, high] = state.scales[signal.key];
  const span = (high - low) / (state.gains[signal.key] ?? 1);
  if (signal.role === "spo2") return [high - span, high];
  return low === 0 ? [0, span] : [(low + high - span) / 2, (low + high + span) / 2];
}

function gainButton(signal, text, factor) {
  const onclick = () => {
    const gain = (state.gains[signal.key] ?? 1) * factor;
    update({ gains: { ...state.gains, [signal.key]: gain } });
  };
  const title = `${factor > 1 ? "Enlarge" : "Reduce"} ${signal.label}`;
  return element("button", { onclick, title, ariaLabel: title }, text);
}

function label({ kind, scoring, signal }) {
  if (kind === "signal") {
    const name = element("span", { title: signal.label }, signal.label, element("small", {}, signal.source.name));
    return [name, gainButton(signal, "−", 1 / GAIN_STEP), gainButton(signal, "+", GAIN_STEP)];
  }
  return [element("span", {}, { time: "", stage: "Stage", overlay: "Overlay" }[kind] ?? scoring.name)];
}

export function showLabels(lanes) {
  const labels = lanes.map((lane) => {
    const active = lane.kind === "events" && lane.scoring.name === state.scoring;
    const node = element("div", { className: active ? "lane active" : "lane" }, ...label(lane));
    node.style.height = `${lane.height}px`;
    return node;
  });
  $("lane-labels").replaceChildren(...labels);
}
