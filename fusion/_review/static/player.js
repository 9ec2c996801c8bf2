// Video and sound, locked to the cursor. The server decodes both and applies the clock map.

import { $, choices, say } from "./dom.js";
import { get, getJson, latest, post } from "./server.js";
import { adopt, isAligned, on, show, sourceNamed, state, timeText, update } from "./state.js";

const SOUND_PIECE = 6; // seconds
const FRAME_MS = 40;
const PATIENCE_MS = 1000; // after this, the picture of another moment would mislead
let audio = null;
let run = null; // {began, cursor, last, sounds} while playing

/** The time at which a source is asked for what belongs at `time`, while it is being shifted. */
const unshifted = (source, time) => time - (state.aligning?.source === source ? state.aligning.shift : 0);
const isPlaced = (source) => isAligned(source) || state.aligning?.source === source.name;

function note(text) {
  $("screen-note").hidden = !text;
  $("screen-note").textContent = text;
  if (text) delete $("frame").dataset.time;
}

/** A file may go, or turn out to be another, while the page is open. */
async function recheck() {
  if ($("locate").hidden) showMissing(await getJson("study"));
}

function showMissing({ sources }) {
  const names = sources.flatMap((source) => source.missing);
  $("locate").hidden = !names.length;
  $("missing").textContent = `Not found: ${names[0]}${names.length > 1 ? ` and ${names.length - 1} more` : ""}.`;
}

const loadFrame = latest(async () => {
  const source = sourceNamed($("camera").value);
  if (!source) return;
  if (!isPlaced(source)) return note(`${source.name} is unaligned, so its picture cannot follow the cursor. Set its clock under Alignment.`);
  const { cursor } = state;
  const query = { source: source.name, from_s: unshifted(source.name, cursor), motion: $("motion").checked };
  const slow = setTimeout(note, PATIENCE_MS, "Finding this moment in the video…");
  const pause = state.playing && new Promise((done) => setTimeout(done, FRAME_MS));
  try {
    const response = await get("frame", query);
    if (response.status === 204) return note("The camera recorded nothing at this time.");
    const picture = await createImageBitmap(await response.blob());
    const canvas = Object.assign($("frame"), { width: picture.width, height: picture.height });
    canvas.getContext("2d").drawImage(picture, 0, 0);
    picture.close();
    Object.assign(canvas.dataset, { time: response.headers.get("X-Time"), cursor });
    $("frame-time").textContent = timeText(Number(canvas.dataset.time) + cursor - query.from_s, 1);
    note("");
  } catch (error) {
    note(error.message);
    if (error.status === 400) await recheck();
  } finally {
    clearTimeout(slow);
  }
  await pause;
});

const position = () => run.cursor + ((performance.now() - run.began) / 1000) * Number($("speed").value);

/** Fetch sound a piece ahead of the cursor, and start each piece at its moment. */
async function playSound(own) {
  const source = sourceNamed($("microphone").value);
  if (!source || !isPlaced(source) || $("speed").value !== "1") return;
  audio ??= new AudioContext();
  const zero = audio.currentTime - position();
  for (let from = own.cursor; run === own; from += SOUND_PIECE) {
    const response = await get("sound", { source: source.name, from_s: unshifted(source.name, from), seconds: SOUND_PIECE });
    const buffer = await audio.decodeAudioData(await response.arrayBuffer());
    if (run !== own) return;
    const node = new AudioBufferSourceNode(audio, { buffer });
    const steady = Math.abs(audio.currentTime - position() - zero) < 0.05;
    const start = from + (steady ? zero : audio.currentTime - position());
    node.connect(audio.destination);
    node.start(Math.max(start, audio.currentTime), Math.max(0, audio.currentTime - start));
    own.sounds = [own.sounds.at(-1), node];
    await new Promise((done) => setTimeout(done, (from + SOUND_PIECE / 2 - position()) * 1000));
  }
}

function tick(own) {
  if (run !== own) return;
  const cursor = Math.min(position(), state.study.duration_s);
  own.last = cursor;
  show(cursor >= state.from + state.length ? cursor : state.from, state.length, cursor);
  if (cursor >= state.study.duration_s) update({ playing: false });
  requestAnimationFrame(() => tick(own));
}

function restart() {
  for (const node of run?.sounds ?? []) node?.stop();
  const own = state.playing ? { began: performance.now(), cursor: state.cursor, last: state.cursor, sounds: [] } : null;
  run = own;
  $("play").textContent = own ? "Pause" : "Play";
  if (!own) return;
  playSound(own).catch((error) => {
    say(error.message, true);
    if (error.status === 400) recheck();
  });
  requestAnimationFrame(() => tick(own));
}

function showSources() {
  const { sources } = state.study;
  const cameras = sources.filter((s) => s.video).map(({ name }) => [name, name]);
  const sounds = sources.filter((s) => s.sound).map(({ name }) => [name, `Sound: ${name}`]);
  choices($("camera"), cameras);
  choices($("microphone"), sounds.length ? [...sounds, ["off", "No sound"]] : []);
  $("camera").hidden = cameras.length < 2;
  $("microphone").hidden = !sounds.length;
  $("screen").hidden = $("motion-label").hidden = !cameras.length;
  showMissing(state.study);
}

async function locate(event) {
  event.preventDefault();
  say("Looking for the files, and checking that they are this study's…");
  const study = await post("locate", { folder: $("folder").value });
  if (!study) return;
  adopt(study);
  $("folder").blur();
  if ($("locate").hidden) say("Found. This folder is remembered.");
  else say(`${$("missing").textContent} Only an unchanged copy of the merged file counts; its name may differ.`, true);
}

export function startPlayer() {
  on("study", showSources);
  on("wide", () => {
    document.querySelector("aside").classList.toggle("wide", state.wide);
    $("enlarge").textContent = state.wide ? "Smaller" : "Larger";
  });
  $("enlarge").onclick = () => update({ wide: !state.wide });
  on("study cursor aligning", loadFrame);
  on("playing", restart);
  on("aligning", () => run && restart());
  on("cursor", () => run && Math.abs(state.cursor - run.last) > 1e-6 && restart());
  $("play").onclick = () => update({ playing: !state.playing });
  $("speed").onchange = $("microphone").onchange = restart;
  $("camera").onchange = $("motion").onchange = loadFrame;
  $("locate").onsubmit = locate;
}
