// The four panels under the index.

import { $ } from "./dom.js";
import { on, state, update } from "./state.js";

const TABS = ["figures", "events", "findings", "periods"];

function showTab() {
  for (const name of TABS) {
    $(name).hidden = name !== state.tab;
    Object.assign($(`tab-${name}`), { ariaSelected: String(name === state.tab), tabIndex: name === state.tab ? 0 : -1 });
  }
}

function step(event) {
  const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!direction) return;
  event.stopPropagation();
  update({ tab: TABS.at((TABS.indexOf(state.tab) + direction) % TABS.length) });
  $(`tab-${state.tab}`).focus();
}

export function startTabs() {
  on("study tab", showTab);
  for (const tab of TABS) $(`tab-${tab}`).onclick = () => update({ tab });
  $("tabs").onkeydown = step;
}
