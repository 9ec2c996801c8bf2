// Starts the page.

import { startAligning } from "./aligning.js";
import { startChannels, usualChannels } from "./channels.js";
import { $, say } from "./dom.js";
import { startEditing } from "./editing.js";
import { startNavigation } from "./navigation.js";
import { startOverview } from "./overview.js";
import { startPlayer } from "./player.js";
import { startPointer } from "./pointer.js";
import { startResults } from "./results.js";
import { catchUp, getJson, latest } from "./server.js";
import { epochStart, hypnogram, isAligned, show, state, update } from "./state.js";
import { startTraces } from "./traces.js";

/** The scoring to review first: one already corrected, or else that of the best other sensor. */
function firstScoring({ scorings, sources, reference }) {
  const cameras = sources.filter((source) => source.video).map(({ name }) => name);
  const breathing = scorings.filter((scoring) => scoring.breathing);
  return (
    breathing.findLast(({ kind }) => kind === "corrected") ??
    breathing.find(({ name }) => cameras.includes(name)) ??
    breathing.find(({ source }) => source !== reference) ??
    breathing.at(-1) ??
    scorings[0]
  );
}

async function start() {
  const study = await getJson("study");
  for (const part of [startOverview, startTraces, startPointer, startEditing, startResults, startPlayer]) part();
  for (const part of [startAligning, startNavigation, startChannels]) part();
  document.title = `${study.name} · sleep-fusion`;
  $("study-name").textContent = study.name;
  const scoring = firstScoring(study)?.name ?? "";
  const against = study.scorings.find(({ name }) => name === "reference" && name !== scoring)?.name ?? "";
  update({ study, scoring, against });
  update({ channels: usualChannels() });
  const asleep = hypnogram()?.stages.find(([label]) => label !== "W" && label !== "unscored");
  const from = epochStart(asleep?.[1] ?? 0);
  show(from, state.length, from);
  window.addEventListener("focus", latest(catchUp));
  const unaligned = study.sources.filter((source) => !isAligned(source)).map(({ name }) => name);
  if (unaligned.length) say(`Unaligned, and so not shown: ${unaligned.join(", ")}. See Alignment.`, true);
}

start().catch((error) => say(error.message, true));
