// The first screen: recent folders, the chooser and the demo.

import { $, element, say, told } from "./dom.js";
import { lab, onChange, refresh, remember, reviewAddress, showTitle } from "./lab.js";
import { getJson, send } from "./requests.js";

let above = null;
let awaitsDemo = false;

function enter(folder) {
  remember({ folder, filter: "all", search: "", current: "" });
  say("");
  if (location.hash) location.hash = "";
  else window.dispatchEvent(new Event("hashchange"));
}

async function open(path) {
  const { folder } = await send("open", { path });
  $("chooser").close();
  enter(folder);
}

const folderButton = ([name, path]) =>
  element("button", { type: "button", className: "plain", onclick: () => browse(path, true) }, name);

const browse = told(async (path, focus = false) => {
  const found = await getJson("browse", { path });
  above = found.parent;
  $("chooser-problem").textContent = "";
  $("chooser-path").value = found.path;
  $("chooser-up").disabled = !above;
  $("chooser-places").replaceChildren(...found.places.map(folderButton));
  const none = element("p", { className: "quiet" }, "There is no folder in this one. Files are not listed here.");
  $("chooser-folders").replaceChildren(...(found.folders.length ? found.folders.map(folderButton) : [none]));
  if (focus) ($("chooser-folders").querySelector("button") ?? $("chooser-open")).focus();
}, $("chooser-problem"));

/** The folders are one stop for Tab, and the arrows move among them. */
function moveAmongFolders(event) {
  const next = { ArrowDown: event.target.nextElementSibling, ArrowUp: event.target.previousElementSibling };
  if (event.key === "Tab") $(event.shiftKey ? "chooser-path" : "chooser-open").focus();
  else if (event.key === "Backspace" && above) browse(above, true);
  else if (event.key in next) next[event.key]?.focus();
  else return;
  event.preventDefault();
}

async function openDemo() {
  const { folder } = await send("demo");
  awaitsDemo = true;
  enter(folder);
  await refresh();
}

/** Once it is made, the demo opens in review. */
function goToDemo() {
  if (!awaitsDemo || !lab.listing || lab.jobs.some((job) => job.task === "demo" && job.state !== "done")) return;
  const night = lab.listing.rows.find((row) => row.merged);
  if (!night) return;
  awaitsDemo = false;
  if (!$("list").hidden) location.href = reviewAddress(night.id);
}

export async function showStart() {
  showTitle("sleep-fusion");
  awaitsDemo = false;
  const { recent } = await getJson("start");
  const button = ([name, path]) =>
    element("button", { className: "plain", onclick: told(() => open(path)) }, name, element("small", {}, path));
  $("recent-title").hidden = !recent.length;
  $("recent").replaceChildren(...recent.map(button));
  ($("recent").firstChild ?? $("choose")).focus();
}

export function startOpening() {
  $("choose").onclick = async () => {
    await browse($("chooser-path").value);
    $("chooser").showModal();
    $("chooser-path").select();
  };
  $("chooser-form").onsubmit = (event) => {
    event.preventDefault();
    browse($("chooser-path").value, true);
  };
  $("chooser-up").onclick = () => browse(above, true);
  $("chooser-folders").onkeydown = moveAmongFolders;
  $("chooser-open").onclick = told(() => open($("chooser-path").value), $("chooser-problem"));
  $("demo").onclick = told(openDemo);
  onChange("jobs", goToDemo);
}
