// Talking to the server. Addresses are relative, and so carry the token.

import { say } from "./dom.js";
import { state, update } from "./state.js";

const GONE = "The review server does not answer. Start `sleep-fusion review` again; saved edits are kept.";

async function request(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error(GONE);
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ error: GONE }));
  throw Object.assign(new Error(problem.error), { status: response.status });
}

export const get = (path, query = {}) => request(`${path}?${new URLSearchParams(query)}`);
export const getJson = async (path, query) => (await get(path, query)).json();

/** Send a change; resolves to the study after it, or to null once the user is told why not. */
export async function post(path, content) {
  try {
    const headers = { "Content-Type": "application/json" };
    const body = JSON.stringify(content);
    return await (await request(path, { method: "POST", headers, body })).json();
  } catch (error) {
    if (error.status === 409) update({ study: await getJson("study"), selection: null });
    say(error.message, true);
    return null;
  }
}

/** For each key a Float32Array with the lowest and highest value of each column. */
export async function columns(keys, from, length, width) {
  const lacking = keys.filter((key) => !state.scales[key]);
  const moving = state.aligning && { source: state.aligning.source, shift_s: state.aligning.shift };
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
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    await null; // let all changes of this moment arrive first
    while (wanted) {
      wanted = false;
      await task().catch((error) => say(error.message, true));
    }
    running = false;
  };
}
