// What should be known of this night: doubts above the signals, and everything in its panel.

import { shiftScoring } from "./aligning.js";
import { $, element } from "./dom.js";
import { centre, listedNight, on, sourceNamed, state, timeText, update } from "./state.js";
import { LEVELS, findingItem, isNews } from "./wording.js";

/** The gravest first. Blind, only those that touch the scoring in hand. */
function findings() {
  const all = [...(state.results?.touching ?? []), ...(state.blind ? [] : state.study.findings)];
  const distinct = new Map(all.map((found) => [`${found.about} ${found.file} ${found.cause}`, found]));
  return [...distinct.values()].sort((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level));
}

function item(found) {
  const offers = [];
  if (found.at_s !== null) offers.push(element("button", { className: "plain", onclick: () => centre(found.at_s) }, `Go to ${timeText(found.at_s)}`));
  const offer = (text, onclick) => offers.push(element("button", { onclick }, text));
  if (found.shift) offer(found.shift.events_only ? "Move its events there" : "Move it there", () => shiftScoring(found.about, found.shift));
  if (found.button === "periods") offer("See the periods", () => update({ tab: "periods" }));
  if (found.button === "clocks" && !$("open-clocks").disabled) offer("Check the alignment", () => $("open-clocks").click());
  if (listedNight() && found.level !== "note" && (found.button === "files" || (found.level === "doubt" && sourceNamed(found.about)))) {
    offers.push(element("a", { className: "button", href: `../../#files=${listedNight()}` }, "See its files, or leave it out"));
  }
  return findingItem(found, ...offers);
}

function showFindings() {
  const all = findings();
  const doubts = all.filter(({ level }) => level === "doubt").filter(isNews);
  $("findings").replaceChildren(...(all.length ? all.map(item) : [element("p", { className: "quiet" }, "Nothing was found.")]));
  $("tab-findings").textContent = all.length ? `Findings (${all.length})` : "Findings";
  $("doubts").hidden = !doubts.length;
  if (!doubts.length) return;
  const [{ about, cause }] = doubts;
  $("first-doubt").replaceChildren(element("b", {}, `Doubt${about ? ` (${about})` : ""}: `), cause);
  $("all-doubts").textContent = doubts.length > 1 ? `All ${doubts.length} doubts` : "What to do";
}

export function startFindings() {
  on("study results", showFindings);
  $("all-doubts").onclick = () => update({ tab: "findings", aligning: null });
}
