// What the page shows, and telling its parts when that changes. Times are reference seconds.

export const EPOCH = 30;
export const WINDOWS = [5, 10, 30, 60, 120, 300, 600, 1800, 3600];

export const state = {
  study: null,
  results: null,
  scoring: "", // the one that is shown over the signals, and edited
  against: "",
  channels: [], // keys: "source.signal"
  scales: {},
  gains: {},
  from: 0,
  length: 300,
  cursor: 0,
  selection: null, // {from, to}, and the index of the event if it is one
  aligning: null, // {source, shift, own, other, invert, marks}
  playing: false,
};

const listeners = [];

/** Call `listener` after any change to one of the named fields. */
export function on(fields, listener) {
  listeners.push([fields.split(" "), listener]);
}

export function update(changes) {
  const changed = Object.keys(changes).filter((field) => state[field] !== changes[field]);
  Object.assign(state, changes);
  for (const [fields, listener] of listeners) {
    if (fields.some((field) => changed.includes(field))) listener();
  }
}

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
export const scoringNamed = (name) => state.study.scorings.find((s) => s.name === name);
export const sourceNamed = (name) => state.study.sources.find((s) => s.name === name);
export const isAligned = (source) => source.clock.status !== "unaligned";

export function allSignals() {
  return state.study.sources.flatMap((source, s) =>
    source.signals.map((signal, k) => ({ ...signal, source, key: `${s}.${k}` })),
  );
}

export function show(from, length = state.length, cursor = state.cursor) {
  const whole = state.study.duration_s;
  length = clamp(length, 1, whole);
  from = clamp(from, 0, whole - length);
  update({ from, length, cursor: clamp(cursor, from, from + length) });
}

export function centre(time, cursor = time) {
  const from = time - state.length / 2;
  const onEpochs = state.length >= 4 * EPOCH;
  show(onEpochs ? epochStart(from + EPOCH / 2) : from, state.length, cursor);
}

export function zoom(length, anchor = state.cursor) {
  length = clamp(length, 1, state.study.duration_s);
  show(anchor - ((anchor - state.from) / state.length) * length, length);
}

/** The scoring whose stages are drawn: the same as the one behind the table of stages. */
export function hypnogram() {
  const staged = [...[state.scoring, state.against, "reference"].map(scoringNamed), ...state.study.scorings].filter(
    (scoring) => scoring?.stages.length,
  );
  return staged.find(({ stages }) => stages.some(([label]) => /^(N.|R)$/.test(label))) ?? staged[0];
}

/** Take in a newer state of the study, in which scorings may have come or gone. */
export function adopt(study, changes = {}) {
  const present = (name) => study.scorings.some((scoring) => scoring.name === name) && name;
  const scoring = present(changes.scoring) || present(state.scoring) || (study.scorings[0]?.name ?? "");
  const against = (state.against !== scoring && present(state.against)) || "";
  update({ selection: null, ...changes, study, scoring, against });
}

/** Where epoch 1 begins: with the reference's hypnogram, if there is one. */
export const firstEpoch = () => scoringNamed("reference")?.stages[0]?.[1] ?? 0;

export function epochStart(time) {
  return firstEpoch() + Math.floor((time - firstEpoch()) / EPOCH + 1e-6) * EPOCH;
}

/** Seconds after midnight at which the reference began; 0 if that is unknown. */
export function startOfDay() {
  const parts = state.study.start?.split("T")[1].split(":").map(Number) ?? [0, 0, 0];
  return parts[0] * 3600 + parts[1] * 60 + parts[2];
}

export function timeText(time, digits = 0) {
  const scale = 10 ** digits;
  let total = Math.round((time + startOfDay()) * scale) / scale;
  if (state.study.start) total = ((total % 86400) + 86400) % 86400;
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const seconds = (total % 60).toFixed(digits).padStart(digits ? 3 + digits : 2, "0");
  return `${two(total / 3600)}:${two((total / 60) % 60)}:${seconds}`;
}
