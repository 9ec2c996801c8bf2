// The keyboard: what each key does, and when the keys belong to the night rather than to a control.

import { $ } from "./dom.js";
import { TOOLS, editSoon, isUsable, selectEvent } from "./editing.js";
import { nextListed } from "./eventlist.js";
import { nextDisagreement, nextEvent, nudgeCursor, page, zoomStep } from "./navigation.js";
import { isBreathing } from "./paint.js";
import { askToSign } from "./signing.js";
import { EPOCH, centre, clamp, scoringNamed, state, update } from "./state.js";

const SCROLL_PIXELS = 120;
const stride = () => (state.length <= 30 ? 0.5 : state.length <= 600 ? 1 : EPOCH); // seconds

/** Move a selection's edges by whole strides. Without one, it grows from the cursor. */
function shift(fromSteps, toSteps) {
  if (state.aligning) return;
  const { from, to, index } = state.selection ?? { from: state.cursor, to: state.cursor };
  const edges = [from + fromSteps * stride(), to + toSteps * stride()].map((time) => clamp(time, 0, state.study.duration_s));
  if (edges[1] <= edges[0]) return index === undefined && update({ selection: null });
  update({ selection: { from: edges[0], to: edges[1], index } });
  if (index !== undefined) editSoon();
}

const moveBy = (steps) => (state.selection ? shift(steps, steps) : nudgeCursor(steps * stride()));

/** Of the events under the cursor, the one after that which is selected. */
function selectAtCursor() {
  const { events = [] } = scoringNamed(state.scoring) ?? {};
  const under = events.filter(([, from, to]) => from <= state.cursor && state.cursor <= to).sort((a, b) => isBreathing(b) - isBreathing(a));
  const next = under[(under.indexOf(events[state.selection?.index]) + 1) % under.length];
  if (next && !state.aligning) selectEvent(events.indexOf(next));
}

const KEYS = {
  arrowleft: () => page(-EPOCH),
  arrowright: () => page(EPOCH),
  "shift+arrowleft": () => shift(0, -1),
  "shift+arrowright": () => shift(0, 1),
  "ctrl+arrowleft": () => moveBy(-1),
  "ctrl+arrowright": () => moveBy(1),
  "ctrl+shift+arrowleft": () => shift(-1, 0),
  "ctrl+shift+arrowright": () => shift(1, 0),
  pageup: () => page(-state.length),
  pagedown: () => page(state.length),
  home: () => centre(0),
  end: () => centre(state.study.duration_s),
  arrowup: () => zoomStep(-1),
  arrowdown: () => zoomStep(1),
  "shift+arrowup": () => $("scroller").scrollBy(0, -SCROLL_PIXELS),
  "shift+arrowdown": () => $("scroller").scrollBy(0, SCROLL_PIXELS),
  "+": () => zoomStep(-1),
  "=": () => zoomStep(-1),
  "-": () => zoomStep(1),
  n: nextEvent,
  d: nextDisagreement,
  l: nextListed,
  g: () => $("time").focus(),
  v: () => $("screen").hidden || update({ wide: !state.wide }),
  " ": () => update({ playing: !state.playing }),
  ",": () => nudgeCursor(-0.1),
  ".": () => nudgeCursor(0.1),
  enter: selectAtCursor,
  "ctrl+enter": askToSign,
  escape: () => update({ selection: null }),
  "?": () => $("help").showModal(),
};

/** Shift is part of the name only where it gives no other letter; a French keyboard needs it for 1. */
function nameOf({ key, ctrlKey, metaKey, shiftKey }) {
  const control = ctrlKey || metaKey;
  const shifted = shiftKey && (control || key.startsWith("Arrow"));
  const name = `${control ? "ctrl+" : ""}${shifted ? "shift+" : ""}${key.toLowerCase()}`;
  return { backspace: "delete", "ctrl+shift+z": "ctrl+y" }[name] ?? name;
}

function press(event) {
  if (event.altKey || document.querySelector("dialog[open]")) return;
  if (event.key === "Escape") document.activeElement.blur();
  const name = nameOf(event);
  const typing = event.target.matches("select, input:not([type=checkbox])");
  const pressing = [" ", "enter"].includes(name) && event.target.matches("button, input, a, summary");
  const tool = TOOLS.find((candidate) => candidate.key === name);
  if (typing || pressing || !(tool || Object.hasOwn(KEYS, name))) return;
  event.preventDefault();
  if (!tool) KEYS[name](event.shiftKey ? -1 : 1);
  else if (isUsable(tool) && !event.repeat) tool.run();
}

/** After the mouse has used a control, the keys belong to the night again. Who tabs, keeps the focus. */
function giveKeysBack() {
  let byMouse = false;
  const release = (control) => control && !control.closest("dialog") && control.blur();
  document.addEventListener("pointerdown", () => (byMouse = true), true);
  document.addEventListener("keydown", () => (byMouse = false), true);
  document.addEventListener("click", (event) => event.detail && release(event.target.closest("button, a, summary, [type=checkbox]")));
  document.addEventListener("change", ({ target }) => target.matches(byMouse ? "select, #save-as, #shift" : "#save-as, #shift") && release(target));
  for (const dialog of document.querySelectorAll("dialog")) dialog.addEventListener("close", () => release(document.activeElement));
}

export function startKeys() {
  $("open-help").onclick = KEYS["?"];
  document.addEventListener("keydown", press);
  giveKeysBack();
}
