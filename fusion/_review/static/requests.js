// Talking to the server. Addresses are relative, and so carry the token.

import { say } from "./dom.js";

const GONE = "sleep-fusion does not answer. Start it again; all that was saved is kept.";
const FAULT = "sleep-fusion failed at this, which is a fault of its own. Its terminal window has the details.";

async function request(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw Object.assign(new Error(GONE), { gone: true });
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ error: response.status >= 500 ? FAULT : GONE }));
  throw Object.assign(new Error(problem.error), { status: response.status });
}

export const get = (path, query = {}) => request(`${path}?${new URLSearchParams(query)}`);
export const getJson = async (path, query) => (await get(path, query)).json();

export async function send(path, content = {}) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, { method: "POST", headers, body: JSON.stringify(content) })).json();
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
