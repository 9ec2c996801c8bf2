// Keeping the place across a reload: the time, the scorings, the channels and the panels.

import { tabMemory } from "./dom.js";
import { on, signalsMark, state } from "./state.js";

const FIELDS = "from length cursor scoring against blind channels looks gains montage tab order wide";
const memory = tabMemory("review");

/** What was kept, unless the study has other signals now, or was opened blind only this time. */
export function keptPlace(study, blind) {
  const kept = memory.read();
  return kept?.signals === signalsMark(study) && kept.place.blind === blind ? kept.place : null;
}

export function keepPlace() {
  const write = () => {
    const place = Object.fromEntries(FIELDS.split(" ").map((field) => [field, state[field]]));
    memory.write({ signals: signalsMark(state.study), place });
  };
  on(FIELDS, () => state.playing || write());
  on("playing", write);
  window.addEventListener("pagehide", write);
}
