// Scoring without sight of the other scorings, and beginning an empty one.

import { $, choices, say, told } from "./dom.js";
import { send } from "./requests.js";
import { adopt, freeName, isAligned, isTaken, on, state } from "./state.js";

let options = []; // each has a `source` to begin empty on, or a `scoring` to go on with

const chosen = () => options[$("begin-with").value];

function showName() {
  for (const node of document.querySelectorAll(".begin-name")) node.hidden = !chosen().source;
}

/** Blind, one may also go on with a scoring; the list tells nothing of what they hold. */
export function askToBegin() {
  const { sources, reference, whole } = state.study;
  const aligned = sources.filter(isAligned).toSorted((a, b) => (b.name === reference) - (a.name === reference));
  const empty = aligned.map(({ name }) => ({ source: name, text: `An empty scoring of ${name}` }));
  const present = state.blind ? whole.scorings.map(({ name, kind }) => ({ scoring: name, text: `${name} (${kind})` })) : [];
  options = [...empty, ...present];
  choices($("begin-with"), options.map(({ text }, k) => [k, text]), 0);
  $("begin-title").textContent = state.blind ? "Score blind" : "New scoring";
  $("begin-name").value = freeName(state.blind ? "blind" : "manual");
  $("begin-problem").textContent = "";
  showName();
  $("begin").showModal();
}

async function begin(event) {
  event.preventDefault();
  const { source, scoring } = chosen();
  const name = $("begin-name").value.trim();
  if (source && isTaken(name)) throw new Error(`There is a scoring named ${name} already. Type another name.`);
  const edit = { action: "begin", name, source, study: state.study.revision, blind: state.blind };
  adopt(source ? await send("edit", edit) : state.study, { scoring: scoring ?? name });
  $("begin").close();
  say(source ? `${name} is begun. Each edit is saved in it.` : "");
}

function showMode() {
  $("blind").checked = $("scoring").disabled = $("against").disabled = $("next-disagreement").disabled = state.blind;
  $("open-report").hidden = state.blind;
  history.replaceState(null, "", state.blind ? "#blind" : location.pathname);
}

export function startBlind() {
  on("blind", showMode);
  $("blind").onchange = ({ target }) => adopt(state.study, { blind: target.checked, against: "reference" });
  $("open-begin").onclick = askToBegin;
  $("begin-with").onchange = showName;
  $("begin-form").onsubmit = told(begin, $("begin-problem"));
}
