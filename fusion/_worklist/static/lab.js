// The opened folder as the server last told it, kept up to date.

import { $, say, tabMemory } from "./dom.js";
import { get, getJson, latest } from "./requests.js";

const BUSY_MS = 500;
const CALM_MS = 5000;
const memory = tabMemory("worklist");
const kept = { folder: "", filter: "all", search: "", sort: "patient", descending: false, blind: false, current: "", dismissed: [], ...memory.read() };

export const lab = { ...kept, fixed: false, listing: null, jobs: [] };
export const isActive = ({ state }) => state === "waiting" || state === "running";
export const reviewAddress = (id) => `night/${id}/${lab.blind ? "#blind" : ""}`;

const listeners = { listing: [], jobs: [] };
let known = "";
let timer = null;
let lost = false;
let stopped = false;

export const onChange = (what, listener) => listeners[what].push(listener);
export const stopPolling = () => (stopped = true);

/** Change what this tab keeps across a reload, or a visit to a night. */
export function remember(changes) {
  if ("folder" in changes && changes.folder !== lab.folder) [lab.listing, known] = [null, ""];
  Object.assign(lab, changes);
  memory.write(Object.assign(kept, changes));
}

export function showTitle(title, place = "") {
  $("title").textContent = title;
  $("place").textContent = $("place").title = place;
  document.title = title === "sleep-fusion" ? title : `${title} · sleep-fusion`;
}

async function load() {
  const { folder } = lab;
  const jobs = await getJson("jobs");
  const response = await get("nights", { folder, known });
  const listing = response.status === 204 ? null : await response.json();
  if (folder !== lab.folder) return;
  lab.jobs = jobs;
  if (listing) {
    [lab.listing, known] = [listing, response.headers.get("ETag")];
    for (const listener of listeners.listing) listener();
  }
  for (const listener of listeners.jobs) listener();
}

/** Ask now, and again soon: often while something is under way, and seldom otherwise. */
export const refresh = latest(async () => {
  clearTimeout(timer);
  if (!lab.folder || stopped) return;
  try {
    await load();
    if (lost) say("");
    lost = false;
  } catch (error) {
    lost = true;
    if (!stopped) throw error;
  } finally {
    const busy = !lost && (lab.jobs.some(isActive) || lab.listing?.rows.some((row) => row.reading || row.state === "merging"));
    timer = setTimeout(refresh, busy ? BUSY_MS : CALM_MS);
  }
});

/** The same, with a fresh look at the folder. */
export function rescan() {
  known = "";
  return refresh();
}
