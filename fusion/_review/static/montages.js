// Saved montages: fitting one to this night's channels, and saving the channels shown as one.

import { $, choices, say, told } from "./dom.js";
import { shownRange } from "./lanes.js";
import { send } from "./requests.js";
import { adopt, allSignals, on, state, update } from "./state.js";

const OF_THE_REFERENCE = { flow: 1, effort: 2, snore: 1, sound: 1, spo2: 1, movement: 1, stimulation: 1, cpap_pressure: 1 };
const INTERCHANGEABLE = ["flow", "effort", "spo2", "pulse", "position", "snore", "sound", "ecg"]; // one EEG lead is not another

/** The reference's breathing channels, and what tells most of each other source. */
function usualChannels() {
  return state.study.sources.flatMap((source) => {
    const signals = allSignals().filter((signal) => signal.source === source);
    const withRole = (role, most = 1) => signals.filter((signal) => signal.role === role).slice(0, most);
    const chosen =
      source.name === state.study.reference
        ? Object.entries(OF_THE_REFERENCE).flatMap(([role, most]) => withRole(role, most))
        : [...[...withRole("flow"), ...withRole("effort")].slice(0, 1), ...withRole("sound"), ...withRole("stimulation")];
    if (source.video) chosen.push(...withRole("movement"));
    return [...new Set(chosen.length ? chosen : signals.slice(0, 1))].map((signal) => signal.key);
  });
}

/** This night's signal for each saved channel: by label and source, then by label, then by role. */
function matched(saved) {
  const sameLabel = (channel, signal) => channel.label.toLowerCase() === signal.label.toLowerCase();
  const sameSource = (channel, signal) => channel.source === signal.source.name;
  const sameRole = (channel, signal) => channel.role === signal.role && INTERCHANGEABLE.includes(signal.role);
  const found = new Map();
  const free = new Set(allSignals());
  for (const tests of [[sameLabel, sameSource], [sameLabel], [sameRole, sameSource]]) {
    for (const channel of saved.filter((other) => !found.has(other))) {
      const signal = [...free].find((other) => tests.every((test) => test(channel, other)));
      if (free.delete(signal)) found.set(channel, signal);
    }
  }
  return saved.filter((channel) => found.has(channel)).map((channel) => [channel, found.get(channel)]);
}

/** The state that shows a montage; the usual channels for one that has nothing in this night. */
export function montageNamed(name) {
  const saved = new Map(state.study.montages).get(name) ?? [];
  const pairs = matched(saved);
  const lacking = saved.filter((channel) => !pairs.some(([other]) => other === channel)).map(({ label }) => label);
  say(lacking.length ? `Of the montage ${name}, this night lacks: ${lacking.join(", ")}.` : "");
  if (!pairs.length) return { montage: "", channels: usualChannels(), looks: {}, gains: {} };
  const look = ([{ label, source, role, unit, range, ...filters }, signal]) => [signal.key, { ...filters, range: unit === signal.unit ? range : null }];
  return { montage: name, channels: pairs.map(([, { key }]) => key), looks: Object.fromEntries(pairs.map(look)), gains: {} };
}

function channelsShown() {
  return state.channels.map((key) => {
    const signal = allSignals().find((other) => other.key === key);
    const { label, role, unit, source } = signal;
    return { label, role, unit, source: source.name, ...state.looks[key], range: shownRange(signal) };
  });
}

async function save(event) {
  event.preventDefault();
  const name = $("montage-name").value.trim();
  if (!name) return;
  adopt(await send("montage", { action: "save", name, channels: channelsShown() }), { montage: name });
  $("montage-note").textContent = `Saved. Every night opens with ${name}, until you choose another.`;
}

async function remove() {
  const name = state.montage;
  adopt(await send("montage", { action: "delete", name }), { montage: "" });
  $("montage-note").textContent = `${name} is deleted.`;
}

function showMontages() {
  const names = state.study.montages.map(([name]) => [name, name]);
  choices($("montage"), [["", "Usual"], ...names], state.montage);
  $("montage").hidden = !names.length;
  $("delete-montage").hidden = !state.montage;
  $("montage-name").value = state.montage;
}

export function startMontages() {
  on("study montage", showMontages);
  $("montage").onchange = told(({ target: { value: name } }) => {
    update(montageNamed(name));
    return send("montage", { action: "choose", name });
  });
  $("montage-form").onsubmit = told(save, $("montage-note"));
  $("delete-montage").onclick = told(remove, $("montage-note"));
}
