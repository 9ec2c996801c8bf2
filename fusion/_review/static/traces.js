// The signals of all devices on one time axis.

import { $, brief, words } from "./dom.js";
import { layout, range, showLabels } from "./lanes.js";
import { Axis, COLOURS, DRAWN_OVER, EVENT_COLOURS, OTHER_COLOURS, Surface, TraceLayer, columnCount, isBreathing } from "./paint.js";
import { columns, latest } from "./server.js";
import { EPOCH, allSignals, clamp, epochStart, filteredKey, on, scaleOf, scoringNamed, state } from "./state.js";

const SHORT = { obstructive_apnea: "OA", central_apnea: "CA", mixed_apnea: "MA", apnea: "A", hypopnea: "H" };
const TURN = 1.5; // per cent of saturation
const canvas = $("traces");
const surface = new Surface(canvas);
const layer = new TraceLayer();
let lanes = [];
let loaded = null; // the window that the signals in hand belong to

const height = () => lanes.at(-1).top + lanes.at(-1).height;
const pinnedHeight = () => lanes.find((lane) => lane.weight)?.top ?? height(); // time, stage and events

export function laneAt(y) {
  const seen = y - $("scroller").scrollTop;
  const place = seen < pinnedHeight() ? seen : y;
  return lanes.find((lane) => place >= lane.top && place < lane.top + lane.height);
}

const axisOn = (context) => new Axis(context, loaded.from, loaded.length, 0, surface.width);

function drawStages(axis, { scoring, top, height }) {
  for (const [label, from, to] of scoring.stages) {
    const bar = axis.bar(from, to, top, height, { W: COLOURS.wake, R: "#cbd2d9" }[label] ?? "#f0f3f6");
    axis.caption(bar, [label], top + height / 2);
  }
}

function drawEvents(axis, { scoring, top, height }) {
  axis.ground(scoring, top, height);
  for (const event of scoring.events.filter((event) => !isBreathing(event))) {
    const colour = OTHER_COLOURS[event[0]] ?? COLOURS.grey;
    axis.bar(event[1], event[2], top + height - 4, 3, colour);
  }
  for (const [type, from, to] of scoring.events.filter(isBreathing)) {
    const bar = axis.bar(from, to, top + 1, height - 5, EVENT_COLOURS[type]);
    const texts = [`${words(type)} ${Math.round(to - from)} s`, `${SHORT[type]} ${Math.round(to - from)} s`, SHORT[type]];
    const dark = type === "hypopnea" || type === "mixed_apnea";
    axis.caption(bar, texts, top + height / 2 - 1, dark ? COLOURS.ink : "#fff");
  }
}

/** The saturation at each peak and nadir, since a hypopnea is judged by their difference. */
function drawTurns(axis, values, [low, high], top, height) {
  const turns = [];
  let rising = true;
  let best = null;
  for (let k = 0; k < values.length; k++) {
    const value = values[k];
    if (Number.isNaN(value)) continue;
    if (!best || (rising ? value >= best.value : value < best.value)) best = { k, value, rising };
    else if (Math.abs(value - best.value) >= TURN) {
      turns.push(best);
      rising = !rising;
      best = { k, value, rising };
    }
  }
  const free = { true: 0, false: 0 };
  for (const { k, value, rising } of best ? [...turns, best] : []) {
    const x = clamp((k / values.length) * axis.width - (rising ? 10 : 0), 10, axis.width - 10);
    const y = top + height * (1 - clamp((value - low) / (high - low), 0, 1));
    if (x < free[rising] || (axis.length > 1800 && turns.length > 20)) continue;
    const place = clamp(y + (rising ? 11 : -11), top + 7, top + height - 6);
    axis.text(String(Math.round(value)), x, place, COLOURS.accent, "center");
    free[rising] = x + 20;
  }
}

/** Desaturations lie over the oxygen and arousals over the EEG, where a scorer looks for them. */
function drawMarksOn(axis, { signal, top, height }) {
  const type = DRAWN_OVER[signal.role];
  const scoring = type && !state.aligning && scoringNamed(state.scoring);
  for (const [, from, to] of scoring ? scoring.events.filter((event) => event[0] === type) : []) {
    axis.bar(from, to, top, height, `${OTHER_COLOURS[type]}2b`);
  }
}

/** A lane's scale and filters, in words. */
function legend(signal, [low, high]) {
  const { high_pass_hz: highPass, low_pass_hz: lowPass, notch_hz: notch, range: typed } = state.looks[signal.key] ?? {};
  const filters = [highPass && `high-pass ${highPass} Hz`, lowPass && `low-pass ${lowPass} Hz`, notch && `notch ${notch} Hz`].filter(Boolean);
  const tooLong = filters.length && loaded.length * signal.rate_hz > state.study.most_filtered_samples;
  const scale = signal.role !== "spo2" && (signal.unit || typed) && `${brief(low)} to ${brief(high)} ${signal.unit}`;
  return [...(tooLong ? ["unfiltered at this zoom"] : filters), scale].filter(Boolean).join(", ");
}

function drawSignal(axis, { signal, top, height }) {
  const values = loaded.values.get(signal.key);
  if (!values || !scaleOf(signal.key)) return;
  drawMarksOn(axis, { signal, top, height });
  const moving = signal.source.name === state.aligning?.source;
  layer.add(values, range(signal), top + 2, height - 4, moving ? COLOURS.moving : "#323f4b");
}

/** The words over a signal. */
function annotate(axis, { signal, top, height }) {
  const values = loaded.values.get(signal.key);
  if (!values || !scaleOf(signal.key)) return;
  if (values.every(Number.isNaN)) return axis.text("not recorded", 6, top + height / 2);
  const [low, high] = range(signal);
  if (signal.role === "spo2") drawTurns(axis, values, [low, high], top, height);
  const text = legend(signal, [low, high]);
  if (text) {
    const width = axis.context.measureText(text).width + 6;
    Object.assign(axis.context, { fillStyle: "#ffffffe6" }).fillRect(axis.width - width, top + height - 14, width, 13);
    axis.text(text, axis.width - 3, top + height - 7, COLOURS.quiet, "right");
  }
}

function drawOverlay(axis, { top, height }) {
  const { own, other, invert } = state.aligning;
  for (const [key, colour] of [[other, COLOURS.grey], [own, COLOURS.moving]]) {
    const signal = allSignals().find((s) => s.key === key);
    if (!signal || !loaded.values.has(key) || !scaleOf(key)) continue;
    const ends = invert && key === own ? range(signal).reverse() : range(signal);
    layer.add(loaded.values.get(key), ends, top + 2, height - 4, colour);
  }
}

function drawGround(axis) {
  const top = pinnedHeight();
  const scoring = !state.aligning && scoringNamed(state.scoring);
  if (scoring) {
    for (const [from, to] of scoring.invalid) axis.bar(from, to, top, height(), `${COLOURS.invalid}66`);
    for (const [type, from, to] of scoring.events.filter(isBreathing)) {
      axis.bar(from, to, top, height(), `${EVENT_COLOURS[type]}22`);
    }
  }
  for (let time = epochStart(axis.from); time < axis.to && axis.length <= 1800; time += EPOCH) {
    axis.bar(time, time, top, height(), COLOURS.line);
  }
}

const PAINTERS = {
  time: (axis, lane) => axis.ticks(lane.height / 2),
  stage: drawStages, events: drawEvents, signal: drawSignal, overlay: drawOverlay,
};

function draw() {
  if (!loaded) return;
  const axis = axisOn(surface.begin(height()));
  layer.clear(loaded.count, height());
  drawGround(axis);
  for (const lane of lanes) {
    PAINTERS[lane.kind](axis, lane);
    axis.bar(axis.from, axis.to, lane.top + lane.height - 0.5, 0.5, COLOURS.line);
  }
  layer.paint(axis);
  for (const lane of lanes.filter(({ signal }) => signal)) annotate(axis, lane);
  drawCursor();
}

function drawCursor() {
  if (!surface.height) return;
  const axis = axisOn(surface.show());
  const picture = surface.back.canvas;
  const { scrollTop } = $("scroller");
  const pinned = pinnedHeight() * window.devicePixelRatio;
  axis.context.drawImage(picture, 0, 0, picture.width, pinned, 0, scrollTop, surface.width, pinnedHeight());
  const { selection } = state;
  const top = scrollTop + lanes[0].height;
  const bar = selection && axis.bar(selection.from, selection.to, top, height(), "#1f29330a");
  if (bar) {
    Object.assign(axis.context, { strokeStyle: COLOURS.ink, lineWidth: 1 }).setLineDash([4, 3]);
    axis.context.strokeRect(bar.left, top, bar.width, height());
    axis.context.setLineDash([]);
  }
  axis.context.fillStyle = COLOURS.accent;
  axis.context.fillRect(axis.x(state.cursor) - 1, top, 2, height());
}

const load = latest(async () => {
  const { from, length, aligning } = state;
  const shown = lanes.filter((lane) => lane.signal).map((lane) => lane.signal.key);
  const keys = [...new Set([...shown, aligning?.own, aligning?.other])].filter(Boolean);
  const count = columnCount(canvas.clientWidth);
  const asked = JSON.stringify([keys.map(filteredKey), from, length, count, aligning?.source, aligning?.shift, state.study.revision]);
  if (asked !== loaded?.asked) loaded = { asked, from, length, count, values: await columns(keys, from, length, count) };
  draw();
  canvas.dataset.window = `${from} ${length}`;
});

function arrange() {
  lanes = layout();
  showLabels(lanes);
  load();
}

export function startTraces() {
  on("study scoring against channels aligning", arrange);
  on("from length looks", load);
  on("gains", draw);
  on("cursor selection", () => loaded?.from === state.from && loaded.length === state.length && drawCursor()); // else it is about to be drawn
  $("scroller").addEventListener("scroll", drawCursor);
  new ResizeObserver(() => state.study && arrange()).observe($("scroller"));
}
