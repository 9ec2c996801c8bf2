// The whole night: hypnogram, each scoring's events, snores, position and SpO2.

import { $, words } from "./dom.js";
import { Axis, COLOURS, EVENT_COLOURS, Surface, TraceLayer, columnCount, font, isBreathing } from "./paint.js";
import { columns, latest } from "./server.js";
import { EPOCH, allSignals, centre, hypnogram, isAligned, on, scaleOf, sourceNamed, state } from "./state.js";

const LEFT = 150;
const RIGHT = 12;
const GAP = 3;
const STAGE_ORDER = ["W", "R", "N1", "sleep", "N2", "N3"];
const canvas = $("overview");
const surface = new Surface(canvas);
const layer = new TraceLayer();
let oxygen = null;

const plotWidth = () => Math.max(50, canvas.clientWidth - LEFT - RIGHT);
const axisOn = (context) => new Axis(context, 0, state.study.duration_s, LEFT, plotWidth());

function levels(spans, labels) {
  return (axis, top, height) => {
    const step = height / labels.length;
    labels.forEach((label, k) => {
      axis.context.font = font(9.5);
      axis.text(label, LEFT - 5, top + (k + 0.5) * step, COLOURS.quiet, "right");
    });
    let before = null;
    for (const [label, from, to] of spans) {
      const y = labels.includes(label) ? top + (labels.indexOf(label) + 0.5) * step : null;
      const thickness = label === "R" ? 5 : 2;
      if (y !== null) axis.bar(from, to, y - thickness / 2, thickness, COLOURS.ink);
      if (y !== null && before !== null && before !== y) {
        axis.bar(from, from, Math.min(y, before), Math.abs(y - before), "#7b879466");
      }
      before = y;
    }
  };
}

function events(scoring) {
  return (axis, top, height) => {
    axis.ground(scoring, top, height);
    for (const [type, from, to] of scoring.events.filter(isBreathing)) {
      const share = type === "hypopnea" ? 0.6 : 1;
      axis.bar(from, to, top + height * (1 - share), height * share, EVENT_COLOURS[type]);
    }
  };
}

function snorogram(scoring) {
  return (axis, top, height) => {
    const counts = new Map();
    for (const [type, from] of scoring.events) {
      const epoch = Math.floor(from / EPOCH);
      if (type === "snore") counts.set(epoch, (counts.get(epoch) ?? 0) + 1);
    }
    const most = Math.max(10, ...counts.values());
    for (const [epoch, count] of counts) {
      const tall = (height * count) / most;
      axis.bar(epoch * EPOCH, (epoch + 1) * EPOCH, top + height - tall, tall, COLOURS.snore);
    }
  };
}

function parts(axis, top, height) {
  for (const { name, from_s: from, to_s: to } of state.study.periods.toSorted((a, b) => b.to_s - b.from_s - (a.to_s - a.from_s))) {
    const bar = axis.bar(from, to, top - 1, height + 2, { lights_off: COLOURS.line, therapy: "#bfe6da" }[name] ?? "#d8e8f3");
    axis.context.font = font(10);
    axis.caption(bar, [words(name)], top + height / 2);
  }
}

function saturation(axis, top, height) {
  const { range } = oxygen;
  layer.clear(oxygen.values.length / 2, top + height);
  layer.add(oxygen.values, range, top, height, COLOURS.accent);
  layer.paint(axis);
  axis.context.font = font(9.5);
  axis.text(String(range[1]), LEFT - 5, top + 4, COLOURS.quiet, "right");
  axis.text(String(range[0]), LEFT - 5, top + height - 4, COLOURS.quiet, "right");
}

/** Where the signals have confirmed the clock that is being checked, and the marks set so far. */
function confirmed(axis, top, height) {
  const { clock, segments } = sourceNamed(state.aligning.source);
  axis.bar(axis.from, axis.to, top, height, COLOURS.line);
  for (const [from, to] of clock.verified) {
    for (const s of segments.filter((s) => s.from_s < to && from < s.to_s)) {
      const moved = (own) => s.offset_s + own * (1 + s.drift_ppm / 1e6);
      axis.bar(moved(Math.max(from, s.from_s)), moved(Math.min(to, s.to_s)), top + 2, height - 4, COLOURS.grey);
    }
  }
  axis.context.fillStyle = COLOURS.moving;
  for (const { time } of state.aligning.marks) axis.context.fillRect(axis.x(time) - 2, top - 1, 4, height + 2);
}

function rows() {
  const { scorings, positions } = state.study;
  const unit = window.innerHeight > 900 ? 11 : 8.5;
  const found = [];
  const staged = hypnogram();
  if (staged) {
    const labels = STAGE_ORDER.filter((stage) => staged.stages.some(([label]) => label === stage));
    found.push(["Stage", Math.max(2, labels.length) * unit, levels(staged.stages, labels)]);
  }
  if (state.study.periods.length) found.push(["Periods", unit + 1, parts]);
  if (state.aligning) found.push(["Clock confirmed", unit + 1, confirmed]);
  for (const scoring of scorings.filter((s) => s.breathing && !state.aligning)) {
    found.push([scoring.name, unit + 1, events(scoring)]);
  }
  const snoring = scorings.filter((s) => s.events.some(([type]) => type === "snore"));
  const snores = snoring.find((s) => s.name === state.scoring) ?? snoring.at(-1);
  if (snores) found.push([`Snores (${snores.name})`, 1.7 * unit, snorogram(snores)]);
  const labels = [...new Set(positions.map(([label]) => label))].sort();
  if (labels.length) found.push(["Position", Math.max(1.4, labels.length) * unit, levels(positions, labels)]);
  if (oxygen) found.push(["SpO₂ %", 3.2 * unit, saturation]);
  return found;
}

function drawNight() {
  const lanes = rows();
  const height = lanes.reduce((sum, [, tall]) => sum + tall + GAP, 22);
  const axis = axisOn(surface.begin(Math.ceil(height)));
  let top = 5;
  for (const [label, tall, draw] of lanes) {
    const text = label.length > 22 ? `${label.slice(0, 21)}…` : label;
    axis.text(text, 12, top + tall / 2, label === state.scoring ? COLOURS.accent : COLOURS.ink);
    draw(axis, top, tall);
    axis.context.font = font(11.5);
    top += tall + GAP;
  }
  axis.ticks(top + 8);
  drawWindow();
}

function drawWindow() {
  const { height } = surface;
  if (!height) return;
  const axis = axisOn(surface.show());
  const { left, width } = axis.bar(state.from, state.from + state.length, 0, height, "#0072b21f");
  Object.assign(axis.context, { strokeStyle: COLOURS.accent, lineWidth: 1 });
  axis.context.strokeRect(left, 0.5, Math.max(2, width), height - 1);
}

const load = latest(async () => {
  const sensors = allSignals().filter((s) => s.role === "spo2" && isAligned(s.source));
  const signal = sensors.find((s) => s.source.name === state.study.reference) ?? sensors[0];
  const found = signal && (await columns([signal.key], 0, state.study.duration_s, columnCount(plotWidth()), null));
  oxygen = signal && { key: signal.key, values: found.get(signal.key), range: scaleOf(signal.key) ?? [86, 100] };
  drawNight();
});

function go(event) {
  if (event.buttons !== 1) return;
  canvas.setPointerCapture(event.pointerId);
  centre(((event.offsetX - LEFT) / plotWidth()) * state.study.duration_s);
}

export function startOverview() {
  on("study scoring against", load);
  on("aligning", drawNight);
  on("from length", drawWindow);
  new ResizeObserver(() => state.study && load()).observe($("work"));
  canvas.addEventListener("pointerdown", go);
  canvas.addEventListener("pointermove", go);
}
