// The mouse on the signals: set the cursor, select, resize or move an event, shift a source, zoom.

import { $ } from "./dom.js";
import { edit, selectEvent } from "./editing.js";
import { DRAWN_OVER, isBreathing } from "./paint.js";
import { clamp, scoringNamed, show, state, update, zoom } from "./state.js";
import { laneAt } from "./traces.js";

const GRIP = 5; // pixels
const canvas = $("traces");
let drag = null;

const pixels = (count) => (count / canvas.clientWidth) * state.length;
const timeOf = (event) => state.from + pixels(clamp(event.offsetX, 0, canvas.clientWidth));

/** The time of the selected event's other edge, if the pointer is on one of them. */
function anchorFor(time) {
  const { selection } = state;
  if (selection?.index === undefined) return null;
  const [start, end] = [selection.from, selection.to].map((edge) => Math.abs(time - edge));
  if (Math.min(start, end) > pixels(GRIP)) return null;
  return start < end ? selection.to : selection.from;
}

/** The event in hand that the pointer would drag: any in its own lane, or the selected one. */
function movable(time, lane) {
  if (state.aligning || lane?.kind !== "events" || lane.scoring.name !== state.scoring) return -1;
  const { events } = lane.scoring;
  const under = (event) => event && event[1] <= time && time <= event[2];
  return under(events[state.selection?.index]) ? state.selection.index : events.findIndex((event) => isBreathing(event) && under(event));
}

function press(event) {
  if (event.button !== 0) return;
  const time = timeOf(event);
  const lane = laneAt(event.offsetY);
  const anchor = anchorFor(time);
  drag = { time, lane, resizing: anchor !== null, anchor: anchor ?? time, shift: state.aligning?.shift, moved: false };
  drag.carried = drag.resizing ? -1 : movable(time, lane);
  canvas.setPointerCapture(event.pointerId);
}

function move(event) {
  const time = timeOf(event);
  if (!drag) {
    const grips = anchorFor(time) !== null || laneAt(event.offsetY)?.kind === "overlay";
    canvas.style.cursor = grips ? "ew-resize" : movable(time, laneAt(event.offsetY)) >= 0 ? "grab" : "";
    return;
  }
  drag.moved ||= Math.abs(time - drag.time) > pixels(3);
  if (!drag.moved) return;
  if (state.aligning) {
    const shift = Number((drag.shift + time - drag.time).toFixed(3));
    if (drag.lane?.kind === "overlay") update({ aligning: { ...state.aligning, shift } });
  } else if (drag.carried >= 0) {
    const [, from, to] = drag.lane.scoring.events[drag.carried];
    update({ selection: { from: from + time - drag.time, to: to + time - drag.time, index: drag.carried } });
  } else {
    const [from, to] = [drag.anchor, time].sort((a, b) => a - b);
    update({ selection: { from, to, index: drag.resizing ? state.selection?.index : undefined } });
  }
}

function click(time, lane) {
  update({ cursor: time, selection: null });
  if (state.aligning) return;
  const other = lane?.kind === "events" && lane.scoring.name !== state.scoring;
  const { events = [] } = other ? lane.scoring : (scoringNamed(state.scoring) ?? {});
  const under = events.filter(([, from, to]) => from - pixels(2) <= time && time <= to + pixels(2));
  const drawnHere = DRAWN_OVER[lane?.signal?.role];
  const event = under.find(([type]) => type === drawnHere) ?? under.find(isBreathing) ?? (lane?.kind === "events" && under[0]);
  if (event && other) update({ selection: { from: event[1], to: event[2] } });
  else if (event) selectEvent(events.indexOf(event));
}

function release() {
  if (drag && !drag.moved) click(drag.time, drag.lane);
  else if (drag?.resizing && state.selection?.index !== undefined) edit("resize");
  else if (drag?.carried >= 0 && state.selection) edit("move");
  drag = null;
}

function wheel(event) {
  const sideways = event.shiftKey ? event.deltaY || event.deltaX : event.deltaX;
  const scrolls = $("scroller").scrollHeight > $("scroller").clientHeight;
  if (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY)) show(state.from + pixels(sideways));
  else if (event.ctrlKey || !scrolls) zoom(state.length * 1.25 ** Math.sign(event.deltaY), timeOf(event));
  else return;
  event.preventDefault();
}

export function startPointer() {
  canvas.addEventListener("pointerdown", press);
  canvas.addEventListener("pointermove", move);
  canvas.addEventListener("pointerup", release);
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("wheel", wheel, { passive: false });
}
