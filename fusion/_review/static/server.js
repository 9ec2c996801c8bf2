// What the review page asks of the server.

import { say } from "./dom.js";
import { get, getJson, latest, send } from "./requests.js";
import { adopt, filteredKey, state } from "./state.js";

export { get, getJson, latest };

let posting = 0;

/** Send a change; resolves to the study after it, or to null once the user is told why not. */
export async function post(path, content) {
  posting++;
  try {
    return await send(path, content);
  } catch (error) {
    if (error.status === 409) adopt(await getJson("study"), { scoring: path === "edit" ? content.name : state.scoring });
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
  if (posting || state.study !== known || study.revision === known.revision) return;
  adopt(study);
  say("Another tab or program changed this study. This is its latest state.");
}

/** For each key a Float32Array with the lowest and highest value of each column. */
export async function columns(keys, from, length, width, aligning = state.aligning) {
  const asked = keys.map(filteredKey);
  const lacking = asked.filter((key) => !state.scales[key]);
  const moving = aligning && { source: aligning.source, shift_s: aligning.shift };
  const [scales, response] = await Promise.all([
    lacking.length ? getJson("scales", { keys: lacking }) : {},
    get("columns", { keys: asked, from_s: from, seconds: length, width, ...moving }),
  ]);
  Object.assign(state.scales, scales);
  const values = new Float32Array(await response.arrayBuffer());
  return new Map(keys.map((key, k) => [key, values.subarray(2 * width * k, 2 * width * (k + 1))]));
}
