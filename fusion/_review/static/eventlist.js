// The apneas and hypopneas as a list to step through, the least sure first.

import { $, choices, element, number, say, words } from "./dom.js";
import { selectEvent } from "./editing.js";
import { visit } from "./navigation.js";
import { EVENT_COLOURS, isBreathing } from "./paint.js";
import { on, scoringNamed, state, timeText, update } from "./state.js";

const BY_HAND = 2; // above any confidence: what a person marked needs no second look
const ORDERS = {
  unsure: ["Least sure first", ([, , , , confidence]) => confidence ?? BY_HAND],
  time: ["In time order", () => 0],
  shortest: ["Shortest first", ([, from, to]) => to - from],
  longest: ["Longest first", ([, from, to]) => from - to],
};
const seen = new Set(); // the onsets of the events that were visited from here
let last = null; // the rank of the latest of them, which outlasts that event's correction
let rows = new Map(); // by the event's index

const rank = (event) => [ORDERS[state.order][1](event), event[1]];
const compare = (a, b) => a[0] - b[0] || a[1] - b[1];
const events = () => scoringNamed(state.scoring)?.events ?? [];
const isInView = ([, from, to]) => to > 0 && from < state.study.duration_s; // a device may run longer than the reference
const listed = () => events().filter(isBreathing).filter(isInView).sort((a, b) => compare(rank(a), rank(b)));

function goTo(event) {
  last = rank(event);
  seen.add(event[1]);
  visit(event[1], event[2]);
  selectEvent(events().indexOf(event));
  const all = listed();
  say(`Event ${all.indexOf(event) + 1} of ${all.length}, ${ORDERS[state.order][0].toLowerCase()}.`);
}

export function nextListed(direction) {
  update({ tab: "events" });
  const beyond = listed().filter((event) => !last || direction * compare(rank(event), last) > 0);
  if (beyond.length) goTo(beyond.at(direction > 0 ? 0 : -1));
  else say(direction > 0 ? "That was the last event in the list." : "That was the first event in the list.");
}

function row(event) {
  const [type, from, to, , confidence] = event;
  const swatch = element("i", { className: "swatch" });
  swatch.style.background = EVENT_COLOURS[type];
  const cell = (text, title = "") => element("span", { title }, text);
  const sure = confidence === null ? "" : `${number(100 * number(confidence, 2), 0)} %`;
  const cells = [cell(seen.has(from) ? "✓" : "", "Visited"), cell(timeText(from)), swatch, cell(words(type)), cell(`${number(to - from, 0)} s`), cell(sure, "Confidence")];
  return element("button", { tabIndex: -1, onclick: () => goTo(event) }, ...cells);
}

function showList() {
  const all = listed();
  $("tab-events").textContent = `Events (${all.length})`;
  if (state.tab !== "events") return;
  choices($("event-order"), Object.entries(ORDERS).map(([key, [text]]) => [key, text]), state.order);
  const places = new Map(events().map((event, index) => [event, index]));
  rows = new Map(all.map((event) => [places.get(event), row(event)]));
  $("event-list").replaceChildren(...(all.length ? rows.values() : [element("p", { className: "quiet" }, "There is no apnea or hypopnea.")]));
  showSelected();
}

function showSelected() {
  $("event-list").querySelector("[aria-current]")?.removeAttribute("aria-current");
  const current = state.tab === "events" && rows.get(state.selection?.index);
  if (!current) return;
  current.ariaCurrent = "true";
  if (seen.has(state.selection.from)) current.firstChild.textContent = "✓";
  current.scrollIntoView({ block: "nearest" });
}

export function startEventList() {
  on("study scoring tab order", showList);
  on("selection", showSelected);
  $("event-order").onchange = ({ target }) => {
    last = null;
    update({ order: target.value });
  };
  $("scoring").addEventListener("change", () => {
    last = null;
    seen.clear();
    showList();
  });
  $("next-listed").onclick = () => nextListed(1);
  $("previous-listed").onclick = () => nextListed(-1);
}
