// The screen before a merge. The manifest is kept here until it is saved.

import { deviceCard } from "./device.js";
import { $, choices, counted, element, keepingFocus, say, told } from "./dom.js";
import { lab, refresh, remember, showTitle } from "./lab.js";
import { askToMove } from "./outputs.js";
import { getJson, latest, send } from "./requests.js";

const FIELDS = { subject: "subject", "night-label": "night", age: "age", reference: "reference", timezone: "timezone", "date-order": "date_order" };
let night = null; // as the server told it; `content` is the manifest, with the answers so far
let cards = new Map(); // by device: what was drawn, as text, and its element
let setAside = new Map(); // the answers for devices that are left out, should they come back

const sources = () => (night.content.sources ??= {});

/** Only what a person leaves out stays out: any other file is taken in at the next merge. */
function noteLeftOut(files, wanted) {
  const others = (night.content.left_out ?? []).filter((file) => !files.includes(file));
  night.content.left_out = wanted ? others : [...others, ...files];
}

/** What a device's card may do to the manifest. */
const manifest = {
  get night() {
    return night;
  },
  settings: (name) => (Object.hasOwn(sources(), name) ? sources()[name] : null),
  answer(name, setting, key, value) {
    const table = (sources()[name][setting] ??= {});
    if (value) table[key] = value;
    else delete table[key];
    recogniseAgain();
  },
  state(name, setting, value) {
    if (value) sources()[name][setting] = value;
    else delete sources()[name][setting];
    recogniseAgain();
  },
  use({ name, files }, wanted) {
    if (wanted) sources()[name] = setAside.get(name) ?? { files };
    else setAside.set(name, sources()[name]);
    if (!wanted) delete sources()[name];
    noteLeftOut(files, wanted);
    if (!wanted && night.content.reference === name) delete night.content.reference;
    draw();
  },
  useFile({ name, files }, file, wanted) {
    sources()[name].files = [...files.filter((other) => other !== file), ...(wanted ? [file] : [])];
    noteLeftOut([file], wanted);
    recogniseAgain();
  },
  join({ name, files }, owner) {
    delete sources()[name];
    sources()[owner].files = [sources()[owner].files, files].flat();
    recogniseAgain();
  },
};

/** Files that could not be read may be readable now; their devices are used, as all new ones are. */
const recogniseAgain = latest(async () => {
  const asked = night;
  drawSummary();
  const found = await send("recognise", { night: asked.id, content: asked.content });
  if (asked !== night) return;
  const before = new Set(night.devices.flatMap(({ files }) => files));
  for (const device of found.devices) {
    if (!manifest.settings(device.name) && !device.files.some((file) => before.has(file) || night.content.left_out?.includes(file))) sources()[device.name] = { files: device.files };
  }
  Object.assign(night, found);
  draw();
});

function drawSummary() {
  const undated = night.unread.some((file) => file.undated);
  $("date-question").classList.toggle("open", undated);
  const open = $("files").querySelectorAll(".device:not(.left-out) .open, #date-question.open").length;
  $("open-questions").textContent = open ? `${counted(open, "question")} open. What you leave open is not used in scoring.` : "No question is open.";
}

function drawUnread() {
  const line = ({ file, cause, remedy, undated }) =>
    element("p", { className: "warning" }, element("b", {}, `${file} is left out: `), `${cause}. ${undated ? "Choose the order of day and month above." : remedy}`);
  const skipped = night.unread.filter(({ fault }) => !fault).map(({ file, cause, remedy }) => element("p", {}, `${file}: ${cause}. ${remedy}`));
  const summary = element("summary", {}, `${counted(skipped.length, "other file")}, not read`);
  const lost = night.merged_sources.filter((name) => !night.devices.some((device) => device.name === name));
  $("unread").replaceChildren(
    ...night.unread.filter(({ fault }) => fault).map(line),
    ...(night.unsure ? [element("p", { className: "warning" }, night.unsure)] : []),
    ...(night.new.length ? [element("p", {}, element("b", {}, "New, and taken in: "), night.new.join(", "))] : []),
    ...night.gone.map((file) => element("p", { className: "warning" }, element("b", {}, `${file} is left out: `), "it is not in the folder any more.")),
    ...lost.map((name) => element("p", { className: "warning" }, `The study has ${name}, whose files are not here. Merging again leaves it out.`)),
    ...(skipped.length ? [element("details", { className: "quiet" }, summary, ...skipped)] : []),
  );
}

/** Devices keep their places, whatever is left out. */
function drawDevices() {
  const order = [...cards.keys()];
  const place = ({ name }) => (order.includes(name) ? order.indexOf(name) : order.length);
  const entries = night.devices.toSorted((a, b) => place(a) - place(b)).map((device) => {
    const text = JSON.stringify([device, Boolean(manifest.settings(device.name))]);
    const old = cards.get(device.name);
    return [device.name, old?.text === text ? old : { text, node: deviceCard(device, manifest) }];
  });
  const same = entries.length === cards.size && entries.every(([name, card]) => cards.get(name) === card);
  cards = new Map(entries);
  if (!same) keepingFocus(() => $("devices").replaceChildren(...entries.map(([, { node }]) => node)));
}

function draw() {
  const names = Object.keys(sources()).map((name) => [name, name]);
  choices($("reference"), [["", "the one with a hypnogram"], ...names], night.content.reference ?? "");
  for (const part of [drawUnread, drawDevices, drawSummary]) part();
}

function introduction() {
  if (night.merged) return "This night is merged. Merging again takes in what you change here, and keeps corrections and sign-offs. If they no longer fit, the old study is kept too.";
  return `This is what the files say. Check it, and answer what is marked.${night.reused ? " Answers that you gave for another night are filled in." : ""}`;
}

export async function showFiles(id) {
  [night, cards, setAside] = [null, new Map(), new Map()];
  remember({ current: id });
  showTitle("Files");
  for (const part of ["devices", "unread"]) $(part).replaceChildren();
  $("about-night").hidden = $("files-actions").hidden = true;
  $("files-note").textContent = "Reading the files…";
  const found = await told(getJson, $("files-note"))("files", { night: id });
  if (!found || location.hash !== `#files=${id}`) return;
  night = { id, ...found };
  showTitle(`Files of ${night.name}`, `The answers are saved in ${night.manifest}, beside the files.`);
  $("files-note").textContent = introduction();
  for (const [field, setting] of Object.entries(FIELDS)) $(field).value = night.content[setting] ?? "";
  $("save-and-merge").textContent = night.merged ? "Merge again" : "Merge";
  $("about-night").hidden = $("files-actions").hidden = false;
  draw();
  ($("files").querySelector(".device:not(.left-out) .open select, #date-question.open select") ?? $("save-and-merge")).focus();
}

async function save(merge) {
  const { id, content, revision, name } = night;
  const left = night.unread.filter(({ fault }) => fault).map(({ path }) => path); // the page has said so
  noteLeftOut(left, false);
  try {
    night.revision = (await send("answers", { night: id, content, revision, remember: $("remember").checked })).revision;
  } catch (error) {
    if (error.status === 409) await showFiles(id);
    throw error;
  }
  if (merge) await send("merge", { nights: [id] });
  say(merge ? "" : `The answers for ${name} are saved.`);
  location.hash = "";
}

export function startFiles() {
  $("timezones").append(...Intl.supportedValuesOf("timeZone").map((zone) => new Option(zone)));
  for (const [id, setting] of Object.entries(FIELDS)) {
    $(id).oninput = () => {
      if ($(id).value.trim()) night.content[setting] = $(id).type === "number" ? Number($(id).value) : $(id).value.trim();
      else delete night.content[setting];
    };
  }
  $("date-order").onchange = recogniseAgain;
  const once = (merge) => async () => {
    $("files-actions").inert = true;
    await told(save)(merge);
    $("files-actions").inert = false;
  };
  $("save-answers").onclick = once(false);
  $("save-and-merge").onclick = once(true);
  $("open-move").onclick = told(async () => {
    await refresh();
    const files = night.devices.flatMap((device) => [...device.files, ...device.scorings.map(({ file }) => file)]);
    askToMove([...new Set(files)], night.id, () => (lab.listing.rows.some(({ id }) => id === night.id) ? showFiles(night.id) : (location.hash = "")));
  });
}
