// Talking to the server. Addresses are relative, and so carry the token.

import { say } from "./dom.js";
import { adopt, state } from "./state.js";

const GONE = "The review server does not answer. Start `sleep-fusion review` again; saved edits are kept.";
const FAULT = "The review server failed at this, which is a fault of its own. Its window has the details.";
let posting = 0;

async function request(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error(GONE);
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ error: response.status >= 500 ? FAULT : GONE }));
  throw Object.assign(new Error(problem.error), { status: response.status });
}

export const get = (path, query = {}) => request(`${path}?${new URLSearchParams(query)}`);
export const getJson = async (path, query) => (await get(path, query)).json();

/** Send a change; resolves to the study after it, or to null once the user is told why not. */
export async function post(path, content) {
  posting++;
  try {
    const headers = { "Content-Type": "application/json" };
    const body = JSON.stringify(content);
    return await (await request(path, { method: "POST", headers, body })).json();
  } catch (error) {
    if (error.status === 409) adopt(await getJson("study"), { scoring: content.name });
    say(error.message, true);
    return null;
  } finally {
    posting--;
  }
}

/** Show what another tab or program has changed, lest old events lie over moved signals. */
export async function catchUp() {
  const known = state.study;
  const study = await getJson("study");
  const mark = ({ revision, scorings }) => JSON.stringify([revision, scorings.map((s) => [s.name, s.revision])]);
  if (posting || state.study !== known || mark(study) === mark(known)) return;
  adopt(study);
  say("Another tab or program changed this study. This is its latest state.");
}

/** For each key a Float32Array with the lowest and highest value of each column. */
export async function columns(keys, from, length, width, aligning = state.aligning) {
  const lacking = keys.filter((key) => !state.scales[key]);
  const moving = aligning && { source: aligning.source, shift_s: aligning.shift };
  const [scales, response] = await Promise.all([
    lacking.length ? getJson("scales", { keys: lacking }) : {},
    get("columns", { keys, from_s: from, seconds: length, width, ...moving }),
  ]);
  Object.assign(state.scales, scales);
  const values = new Float32Array(await response.arrayBuffer());
  return new Map(keys.map((key, k) => [key, values.subarray(2 * width * k, 2 * width * (k + 1))]));
}

/** Wrap a task so that one run is under way at a time, and the last request always gets one. */
export function latest(task) {
  let running = null;
  let wanted = false;
  async function run() {
    await null; // let all changes of this moment arrive first
    while (wanted) {
      wanted = false;
      await task().catch((error) => say(error.message, true));
    }
    running = null;
  }
  return () => {
    wanted = true;
    return (running ??= run());
  };
}
