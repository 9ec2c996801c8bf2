// One device's card: its files, a glimpse of each signal, and the questions about it.

import { capital, choices, counted, element, keyed, number, words } from "./dom.js";
import { regionEditor } from "./region.js";
import { dateText, findingItem } from "./wording.js";

const ROLE_NAMES = {
  flow: "Airflow", "flow:pressure": "Airflow, nasal pressure", "flow:thermal": "Airflow, thermal", "flow:cpap": "Airflow, CPAP",
  effort: "Effort, sum or other", "effort:thorax": "Effort, thorax", "effort:abdomen": "Effort, abdomen",
  spo2: "SpO₂", pulse: "Pulse rate", pleth: "Pulse waveform", ecg: "ECG", eeg: "EEG", eog: "EOG", emg: "EMG",
  position: "Body position", "position:angle": "Body position, angle", snore: "Snore, waveform", sound: "Sound level",
  bed: "Bed sensor", cpap_pressure: "CPAP pressure", other: "Something else; only show it",
};
const QUESTIONS = {
  stage_codes: ["Which stage does each code mean?", (count) => counted(count, "mark")],
  labels: ["What do these labels mean?", (count) => counted(count, "mark")],
  position_codes: ["Which body position does each value mean?", (share) => `${number(100 * share, 0)} % of the night`],
};
const KINDS = [["polygraph", "worn sensors, as in a PSG or home test"], ["camera", "a camera"], ["bed", "a bed sensor"]];
const FILES_NAMED = 6;

const roleName = (role) => ROLE_NAMES[role] ?? capital(words(role.replace(":", ", ")));

/** A manifest ignores the case of a label, so an answer may be filed under another. */
const keyFor = (table, label) => Object.keys(table ?? {}).find((key) => key.toLowerCase() === label.toLowerCase()) ?? label;

function glimpse({ glimpse: values, glimpse_s: seconds, unit }) {
  const canvas = element("canvas", { width: 440, height: 60 });
  const context = Object.assign(canvas.getContext("2d"), { strokeStyle: "#323f4b", fillStyle: "#52606d", lineWidth: 1.6, font: "22px sans-serif" });
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  if (!known.length) context.fillText("no valid value here", 0, 38);
  else canvas.title = `${Math.round(seconds)} s from the middle of the night; ${low} to ${high} ${unit}`;
  values.forEach((value, k) => {
    const y = high > low ? 56 - (52 * (value - low)) / (high - low) : 30;
    if (value !== null) context[values[k - 1] === null ? "moveTo" : "lineTo"](((k >> 1) * 2 * canvas.width) / values.length, y);
  });
  context.stroke();
  return canvas;
}

/** A label, and a list to answer from. It is marked while it has neither an answer nor a default. */
function question(device, manifest, setting, { text, detail, options, usual = "", picture = [] }) {
  const table = manifest.settings(device.name)?.[setting];
  const key = keyFor(table, text);
  const given = table && Object.hasOwn(table, key) ? table[key] : usual;
  const select = keyed(`${device.name} ${setting} ${text}`, element("select", { ariaLabel: `${text} is` }));
  const lacking = given && !options.some(([value]) => value === given) ? [[given, roleName(given)]] : [];
  choices(select, [...(usual ? [] : [["", "Not known"]]), ...lacking, ...options], given);
  const node = element("label", { className: "question" }, element("span", { title: text }, text, element("small", {}, detail)), ...picture, select);
  node.classList.toggle("open", !given);
  select.onchange = () => {
    node.classList.toggle("open", !select.value);
    manifest.answer(device.name, setting, key, select.value === usual ? "" : select.value);
  };
  return node;
}

function channels(device, manifest) {
  const options = manifest.night.choices.roles.map((role) => [role, roleName(role)]);
  const unknownFirst = device.signals.toSorted((a, b) => (b.role === "other") - (a.role === "other"));
  const rows = unknownFirst.map((signal) => {
    const detail = [`${Number(signal.rate_hz.toPrecision(4))} Hz`, signal.unit].filter(Boolean).join(", ");
    const usual = signal.role === "other" ? "" : signal.role;
    return question(device, manifest, "roles", { text: signal.label, detail, options, usual, picture: [glimpse(signal)] });
  });
  return rows.length ? [element("div", { className: "questions" }, ...rows)] : [];
}

function codes(device, manifest) {
  return Object.entries(QUESTIONS).filter(([setting]) => device[setting].length).flatMap(([setting, [title, detail]]) => {
    const options = manifest.night.choices[setting].map((word) => [word, capital(words(word))]);
    const rows = device[setting].map(([text, amount]) => question(device, manifest, setting, { text, detail: detail(amount), options }));
    return [element("h3", {}, title), element("div", { className: "questions short" }, ...rows)];
  });
}

/** A scoring that found no recording of its own can be given one. */
function owner(device, manifest) {
  const others = manifest.night.devices.filter(({ name, recorded }) => recorded && manifest.settings(name));
  if (device.recorded || !others.length) return [];
  const select = element("select", { onchange: () => manifest.join(device, select.value) });
  choices(select, [["", "a device that is not here"], ...others.map(({ name }) => [name, name])]);
  return [element("p", {}, element("label", {}, "This is a scoring without signals. It was made on ", select))];
}

/** A table of breathing may be a belt's, a camera's or a bed's. */
function kind(device, manifest) {
  if (device.medium || !device.signals.length) return [];
  const select = keyed(`${device.name} kind`, element("select", { ariaLabel: `${device.name} was recorded by` }));
  choices(select, device.kind === "other" ? [["other", "something else"], ...KINDS] : KINDS, manifest.settings(device.name).kind ?? device.kind);
  select.onchange = () => manifest.state(device.name, "kind", select.value === device.kind ? "" : select.value);
  return [element("p", {}, element("label", {}, "Recorded by ", select))];
}

function scoringFiles(device, manifest) {
  return device.scorings.map(({ file, used, doubts }) => {
    const onchange = ({ target }) => manifest.useFile(device, file, target.checked);
    const tick = keyed(`use ${file}`, element("input", { type: "checkbox", checked: used, onchange, ariaLabel: `Use ${file}` }));
    return element("p", {}, element("label", {}, tick, ` Scoring ${file}${used ? "" : " (left out)"} `), ...doubts.map((doubt) => element("span", { className: "warning" }, `${doubt} `)));
  });
}

function sound({ sound: heard }) {
  if (!heard) return [];
  return [element("div", { className: "questions" }, element("div", { className: "question" }, element("span", {}, "Sound"), glimpse(heard)))];
}

function facts({ format, start, duration_s: seconds, beats, epochs, events, files }) {
  const total = (counts) => Object.values(counts ?? {}).reduce((sum, count) => sum + count, 0);
  const length = seconds >= 3600 ? `${number(seconds / 3600)} h` : `${number(seconds / 60, 0)} min`;
  const scored = [beats && counted(beats, "heartbeat"), total(epochs) && counted(total(epochs), "staged epoch"), total(events) && counted(total(events), "event")];
  const names = files.slice(0, FILES_NAMED).join(", ") + (files.length > FILES_NAMED ? ` and ${files.length - FILES_NAMED} more` : "");
  return [
    element("span", {}, [format, start ? `from ${dateText(start)}` : "start not stated", seconds && length, ...scored].filter(Boolean).join(" · ")),
    element("span", { className: "quiet end" }, names),
  ];
}

export function deviceCard(device, manifest) {
  const settings = manifest.settings(device.name);
  const onchange = ({ target }) => manifest.use(device, target.checked);
  const use = keyed(`use ${device.name}`, element("input", { type: "checkbox", checked: Boolean(settings), onchange, ariaLabel: `Use ${device.name}` }));
  const title = element("h2", {}, element("label", { title: "Untick to leave it out" }, use, ` ${device.name}${settings ? "" : " (left out)"}`));
  const card = element("section", { className: settings ? "device" : "device left-out" }, element("div", { className: "row" }, title, ...facts(device)));
  if (!settings) return card;
  if (device.problem) card.append(element("p", { className: "warning" }, `It cannot be merged yet: ${device.problem}.`));
  card.append(...device.findings.filter(({ level }) => level !== "note").map((found) => findingItem(found)));
  card.append(...scoringFiles(device, manifest), ...owner(device, manifest), ...kind(device, manifest), ...channels(device, manifest), ...sound(device), ...codes(device, manifest));
  if (device.medium === "video" && !device.problem) card.append(regionEditor(manifest.night.id, device.name, settings));
  return card;
}
