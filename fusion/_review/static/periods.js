// Lights off and on, a split night's parts, and other stretches with an index of their own.

import { $, capital, element, keepingFocus, keyed, number, say, words } from "./dom.js";
import { post } from "./server.js";
import { adopt, centre, on, state, timeText } from "./state.js";

const ORIGINS = { marks: "from the marks", pressure: "from the pressure", hand: "set by hand" };
const MARKS = [
  ["Lights off", "lights_off", "from_s"],
  ["Lights on", "lights_off", "to_s"],
  ["Therapy from", "therapy", "from_s"],
  ["Therapy to", "therapy", "to_s"],
];

async function change(content, done) {
  const study = await post("period", content);
  if (!study) return;
  adopt(study);
  say(done);
}

function row({ name, from_s: from, to_s: to, origin }) {
  const title = capital(words(name));
  const time = (at) => element("button", { className: "plain", title: "Go there", onclick: () => centre(at) }, timeText(at));
  const onclick = () => change({ action: "remove", name }, `${title} is removed.`);
  const remove = element("button", { className: "plain", onclick, title: `Remove ${title}`, ariaLabel: `Remove ${title}` }, "×");
  const cells = [[time(from), time(to)], [number(state.results?.by_period[name]?.ahi)], [keyed(`remove ${name}`, remove)]];
  return element("tr", {}, element("th", {}, title, element("small", {}, ORIGINS[origin])), ...cells.map((parts) => element("td", {}, ...parts)));
}

function showPeriods() {
  const { periods, periods_by_hand: byHand } = state.study;
  const head = element("tr", {}, ...["Period", "from and to", state.results?.index ?? "", ""].map((text) => element("th", {}, text)));
  const table = element("table", {}, element("thead", {}, head), element("tbody", {}, ...periods.map(row)));
  const none = element("p", { className: "quiet" }, "The night has no period. Each one gets an index of its own.");
  keepingFocus(() => $("period-list").replaceChildren(periods.length ? table : none));
  $("reset-periods").hidden = !byHand;
}

function addSelected(event) {
  event.preventDefault();
  const name = $("period-name").value.trim();
  if (!name || !state.selection) return say("Select a stretch of the night, and type a name for it.", true);
  $("period-form").reset();
  change({ action: "set", name, from_s: state.selection.from, to_s: state.selection.to }, `${name} is saved.`);
}

export function startPeriods() {
  const mark = ([text, name, edge]) => {
    const onclick = () => change({ action: "set", name, [edge]: state.cursor }, `${text} ${timeText(state.cursor)} is saved.`);
    return element("button", { onclick }, text);
  };
  $("period-marks").append(element("small", {}, "Set at the cursor:"), ...MARKS.map(mark));
  $("period-form").onsubmit = addSelected;
  $("reset-periods").onclick = () => change({ action: "reset" }, "The periods are as the files say.");
  on("study results", showPeriods);
}
