// Starts the page.

import { startAligning } from "./aligning.js";
import { askToBegin, startBlind } from "./blind.js";
import { startChannels } from "./channels.js";
import { $, say, wireDialogs } from "./dom.js";
import { startEditing } from "./editing.js";
import { startEventList } from "./eventlist.js";
import { startFindings } from "./findings.js";
import { startKeys } from "./keys.js";
import { montageNamed, startMontages } from "./montages.js";
import { nextDisagreement, startNavigation } from "./navigation.js";
import { startOverview } from "./overview.js";
import { startPeriods } from "./periods.js";
import { keepPlace, keptPlace } from "./place.js";
import { startPlayer } from "./player.js";
import { startPointer } from "./pointer.js";
import { startResults } from "./results.js";
import { catchUp, getJson, latest } from "./server.js";
import { startSigning } from "./signing.js";
import { adopt, epochStart, hypnogram, isAligned, listedNight, show, state, update } from "./state.js";
import { startTabs } from "./tabs.js";
import { startTraces } from "./traces.js";

const PARTS = [
  wireDialogs, startOverview, startTraces, startPointer, startEditing, startResults, startPlayer, startAligning, startNavigation,
  startKeys, startChannels, startMontages, startTabs, startEventList, startFindings, startPeriods, startSigning, startBlind,
];

/** The scoring to review first: one already corrected or signed, or else that of the best other sensor. */
function firstScoring({ scorings, sources, reference, leading, chosen, sign_offs: signed }) {
  const cameras = sources.filter((source) => source.video).map(({ name }) => name);
  const breathing = scorings.filter((scoring) => scoring.breathing);
  return (
    breathing.find(({ name, kind }) => name === leading && (kind === "corrected" || chosen || signed.length)) ??
    breathing.findLast(({ kind }) => kind === "corrected") ??
    breathing.find(({ name }) => cameras.includes(name)) ??
    breathing.find(({ source }) => source !== reference) ??
    breathing.at(-1) ??
    scorings[0]
  );
}

function beginAfresh(study, blind) {
  const scoring = blind ? "" : (firstScoring(study)?.name ?? "");
  adopt(study, { scoring, blind, against: "reference", tab: study.findings[0]?.level === "doubt" ? "findings" : "figures" });
  update(montageNamed(study.montage));
  const asleep = hypnogram()?.stages.find(([label]) => label !== "W" && label !== "unscored");
  const from = epochStart(asleep?.[1] ?? 0);
  show(from, state.length, from);
  if (study.demo && state.against) nextDisagreement(1);
}

async function start() {
  const study = await getJson("study");
  for (const part of PARTS) part();
  document.title = `${study.title} · sleep-fusion`;
  $("study-name").textContent = $("study-name").title = study.title;
  $("to-list").hidden = !listedNight();
  const blind = location.hash === "#blind";
  const place = keptPlace(study, blind);
  if (place) adopt(study, place);
  else beginAfresh(study, blind);
  keepPlace();
  if (state.blind && !state.scoring) askToBegin();
  window.addEventListener("focus", latest(catchUp));
  const unaligned = study.sources.filter((source) => !isAligned(source)).map(({ name }) => name);
  if (unaligned.length) say(`Unaligned, and so not shown: ${unaligned.join(", ")}. See Alignment.`, true);
}

start().catch((error) => say(error.message, true));
