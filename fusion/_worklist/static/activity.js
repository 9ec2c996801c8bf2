// The strip under the list: what is under way, and what came of an export or a cohort.

import { $, counted, element, keepingFocus, keyed, told } from "./dom.js";
import { isActive, lab, onChange, refresh, remember } from "./lab.js";
import { send } from "./requests.js";

let shown = "";

const cancelButton = (text, key, jobs) => {
  const onclick = told(async () => {
    await send("cancel", { jobs: jobs().map(({ id }) => id) });
    await refresh();
  });
  return keyed(key, element("button", { onclick }, text));
};
const merges = () => lab.jobs.filter((job) => job.task === "merge");
const others = () => lab.jobs.filter((job) => job.task !== "merge" && !lab.dismissed.includes(job.id));

function underWay(id, title, cancel) {
  return element("div", { className: "job", id }, element("b", {}, title), element("progress"), element("span"), cancel);
}

function ended({ id, task, title, error, result: { file, folder, count, of, notes = [] } }) {
  const dismiss = () => {
    remember({ dismissed: [...lab.dismissed, id] });
    draw();
  };
  const saved = folder ? `Saved ${count} of ${counted(of, "night")} in “${folder}”` : `Saved as ${file?.split(/[\\/]/).at(-1)}`;
  const parts = [element("span", {}, error || `${saved}, under “sleep-fusion results” in the opened folder.`)];
  if (notes.length) {
    const lines = notes.map((note) => element("p", {}, note));
    parts[0].append(element("details", {}, element("summary", {}, `${counted(notes.length, "thing")} to know`), ...lines));
  }
  if (file) {
    const href = `result/${id}/${encodeURIComponent(file.split(/[\\/]/).at(-1))}`;
    const kind = task === "cohort" ? { target: "_blank" } : { download: "" };
    parts.push(keyed(`job ${id}`, element("a", { className: "button primary", href, ...kind }, task === "cohort" ? "Open the report" : "Download")));
  }
  const close = keyed(`dismiss ${id}`, element("button", { className: "plain", onclick: dismiss }, "Dismiss"));
  return element("div", { className: error ? "job failed" : "job" }, element("b", {}, title), ...parts, close);
}

function showProgress(node, { state, step, share, left_s }, before = "", after = "") {
  const left = left_s ? `, ${left_s < 60 ? "under a minute" : `about ${Math.round(left_s / 60)} min`} left` : "";
  if (share === null) node.children[1].removeAttribute("value");
  else node.children[1].value = share;
  node.children[2].textContent = `${before}${state === "waiting" ? "Waiting" : step}${left}${after}`;
}

function draw() {
  const jobs = others().filter((job) => job.task !== "demo" || job.state !== "done");
  const layout = JSON.stringify([merges().length > 0, jobs.map(({ id, state }) => [id, state])]);
  if (layout !== shown) {
    const line = (job) => (isActive(job) ? underWay(`job-${job.id}`, job.title, cancelButton("Cancel", `cancel ${job.id}`, () => [job])) : ended(job));
    const merging = merges().length ? [underWay("merging", "Merging", cancelButton("Cancel all", "cancel all", merges))] : [];
    keepingFocus(() => $("activity").replaceChildren(...merging, ...jobs.map(line).reverse()));
    shown = layout;
  }
  for (const job of jobs.filter(isActive)) showProgress($(`job-${job.id}`), job);
  const [first, ...waiting] = merges();
  if (first) showProgress($("merging"), first, `${first.title}: `, waiting.length ? ` · ${waiting.length} more waiting` : "");
}

export function startActivity() {
  onChange("jobs", draw);
}
