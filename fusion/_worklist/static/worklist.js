// Starts the worklist, and shows the screen that the address names.

import { startActivity } from "./activity.js";
import { $, counted, say, told, wireDialogs } from "./dom.js";
import { showFiles, startFiles } from "./files.js";
import { lab, refresh, remember, stopPolling } from "./lab.js";
import { showList, shownRows, startList } from "./list.js";
import { showStart, startOpening } from "./opening.js";
import { startOutputs } from "./outputs.js";
import { getJson, send } from "./requests.js";

function showScreen(name) {
  for (const screen of document.querySelectorAll("main")) screen.hidden = screen.id !== name;
  $("to-list").hidden = !lab.folder || ["list", "ended"].includes(name);
  $("to-start").hidden = name !== "list" || lab.fixed;
}

async function route() {
  const night = new URLSearchParams(location.hash.slice(1)).get("files");
  if (!lab.folder || (location.hash === "#start" && !lab.fixed)) {
    showScreen("start");
    return showStart();
  }
  showScreen(night ? "files" : "list");
  return night ? showFiles(night) : showList();
}

function askToQuit() {
  const busy = lab.jobs.filter(({ state }) => state === "waiting" || state === "running").length;
  $("quit-note").textContent = `All your work is saved.${busy ? ` ${counted(busy, "job")} in the background will be cancelled.` : ""}`;
  $("quit").showModal();
}

async function quit() {
  $("quit").close();
  await send("quit");
  stopPolling();
  showScreen("ended");
  $("open-quit").hidden = true;
  say("");
}

async function start() {
  const { fixed } = await getJson("start");
  lab.fixed = Boolean(fixed);
  remember({ folder: fixed ?? lab.folder });
  for (const part of [wireDialogs, startOpening, startList, startActivity, startFiles]) part();
  startOutputs(shownRows);
  $("open-quit").onclick = askToQuit;
  $("confirm-quit").onclick = told(quit);
  window.addEventListener("hashchange", told(route));
  window.addEventListener("focus", refresh);
  window.addEventListener("pageshow", ({ persisted }) => persisted && refresh());
  await route();
}

told(start)();
