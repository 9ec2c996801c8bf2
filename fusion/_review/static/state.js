// What the page shows, and telling its parts when that changes. Times are reference seconds.

export const EPOCH = 30;
export const WINDOWS = [5, 10, 30, 60, 120, 300, 600, 1800, 3600];

export const state = {
  study: null,
  results: null,
  scoring: "", // the one that is shown over the signals, and edited
  against: "",
  channels: [], // keys: "source.signal"
  looks: {}, // by key: {high_pass_hz, low_pass_hz, notch_hz, range}
  montage: "",
  scales: {}, // by the key with its filters
  gains: {},
  blind: false, // if so, `study.scorings` holds only the one in hand, and `study.whole` all
  tab: "figures",
  order: "unsure", // of the list of events
  wide: false, // the larger video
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

/** Changes if a study is merged again from other files, after which no key means what it did. */
export const signalsMark = ({ sources }) => JSON.stringify(sources.map(({ name, signals }) => [name, signals.map(({ label }) => label)]));

/** A signal's key with its filters, as the server takes it. */
export function filteredKey(key) {
  const { high_pass_hz: high = 0, low_pass_hz: low = 0, notch_hz: notch = 0 } = state.looks[key] ?? {};
  return high || low || notch ? [key, high, low, notch].join("~") : key;
}

/** The night's id, if the worklist has opened this page. */
export const listedNight = () => /\/night\/([^/]+)\/$/.exec(location.pathname)?.[1];
export const scaleOf = (key) => state.scales[filteredKey(key)];
export const isTaken = (name) => state.study.whole.scorings.some((scoring) => scoring.name === name);

export function freeName(wanted) {
  let name = wanted;
  for (let count = 2; isTaken(name); count++) name = `${wanted}-${count}`;
  return name;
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

/** The scoring whose stages are drawn. */
export function hypnogram() {
  return scoringNamed(scoringNamed(state.scoring)?.hypnogram) ?? state.study.scorings.find(({ stages }) => stages.length);
}

/** Take in a newer state of the study, in which scorings may have come or gone. */
export function adopt(study, changes = {}) {
  const whole = study.whole ?? study;
  if (state.study && signalsMark(whole) !== signalsMark(state.study)) return location.reload();
  const { blind, against: wanted } = { ...state, ...changes };
  const present = (name) => whole.scorings.some((scoring) => scoring.name === name) && name;
  const scoring = present(changes.scoring) || present(state.scoring) || (!blind && whole.scorings[0]?.name) || "";
  const against = (!blind && wanted !== scoring && present(wanted)) || "";
  const scorings = whole.scorings.filter(({ name }) => !blind || name === scoring);
  update({ selection: null, ...changes, study: { ...whole, scorings, whole }, scoring, against });
}

/** Where epoch 1 begins: with the night's hypnogram, if there is one. */
export const firstEpoch = () => state.study.first_epoch_s;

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
