// The dialog of channels: which are shown, in what order, through which filters, on what scale.

import { $, brief, choices, element, keepingFocus, keyed } from "./dom.js";
import { range, shownRange } from "./lanes.js";
import { allSignals, isAligned, scaleOf, state, update } from "./state.js";

const MAINS_HZ = [50, 60];

function choose(keys, wanted) {
  const others = state.channels.filter((key) => !keys.includes(key));
  update({ channels: wanted ? [...others, ...keys] : others });
  showRows();
}

function fieldset(source) {
  const signals = allSignals().filter((signal) => signal.source === source);
  const boxes = signals.map(({ key }) =>
    element("input", { type: "checkbox", checked: state.channels.includes(key), onchange: ({ target }) => choose([key], target.checked) }),
  );
  const every = (text, wanted) => {
    const onclick = () => {
      for (const box of boxes) box.checked = wanted;
      choose(signals.map(({ key }) => key), wanted);
    };
    return element("button", { type: "button", onclick }, text);
  };
  const name = isAligned(source) ? source.name : `${source.name} (unaligned: shown only under Alignment)`;
  const labels = signals.map((signal, k) => element("label", { title: signal.label }, boxes[k], ` ${signal.label}`));
  return element("fieldset", {}, element("legend", {}, name, every("All", true), every("None", false)), ...labels);
}

function setLook({ key }, changes, more = {}) {
  update({ looks: { ...state.looks, [key]: { ...state.looks[key], ...changes } }, ...more });
}

function mover({ key, label }, text, step) {
  const onclick = () => {
    const place = state.channels.indexOf(key);
    update({ channels: state.channels.toSpliced(place, 1).toSpliced(Math.max(0, place + step), 0, key) });
    showRows();
  };
  return keyed(`move ${key} ${step}`, element("button", { onclick, ariaLabel: `Move ${label} ${step < 0 ? "up" : "down"}` }, text));
}

function corner(signal, setting, name) {
  const highest = signal.rate_hz / 2;
  const field = element("input", { type: "number", step: "any", min: 0, placeholder: "off", disabled: signal.coded, ariaLabel: `${name} of ${signal.label}` });
  field.value = state.looks[signal.key]?.[setting] || "";
  field.onchange = () => {
    const look = { ...state.looks[signal.key], [setting]: Number(field.value) };
    const crossed = look.low_pass_hz && look.high_pass_hz >= look.low_pass_hz;
    const usable = look[setting] >= 0 && look[setting] < highest && !crossed;
    $("montage-note").textContent = usable ? "" : `For ${signal.label}, give less than ${brief(highest)} Hz, and a high-pass below the low-pass.`;
    if (usable) setLook(signal, look);
    else field.value = state.looks[signal.key]?.[setting] || "";
  };
  return field;
}

function notch(signal) {
  const usable = MAINS_HZ.filter((hz) => hz < signal.rate_hz / 2).map((hz) => [hz, `${hz} Hz`]);
  const select = element("select", { disabled: !usable.length, ariaLabel: `Notch of ${signal.label}` });
  choices(select, [[0, "off"], ...usable], state.looks[signal.key]?.notch_hz ?? 0);
  select.onchange = () => setLook(signal, { notch_hz: Number(select.value) });
  return select;
}

/** Left empty, the scale follows the signal. One end alone is mirrored, as in ±100 µV. */
function scale(signal) {
  const fields = ["Bottom", "Top"].map((end) => element("input", { type: "number", step: "any", ariaLabel: `${end} of ${signal.label}` }));
  const fill = () => fields.forEach((field, k) => {
    field.value = shownRange(signal) ? brief(shownRange(signal)[k]) : "";
    field.placeholder = scaleOf(signal.key) && !shownRange(signal) ? brief(range(signal)[k]) : "auto";
  });
  const change = ({ target }) => {
    const given = fields.map((field) => (field.value === "" ? null : Number(field.value)));
    const [low, high] = given;
    const natural = scaleOf(signal.key) ?? [-1, 1];
    const swings = natural[0] < 0 && natural[1] > 0;
    const ends = [low ?? (swings ? -high : natural[0]), high ?? (swings ? -low : natural[1])];
    if (target.value === "" || ends[0] !== ends[1]) {
      setLook(signal, { range: target.value === "" ? null : ends }, { gains: { ...state.gains, [signal.key]: 1 } });
    }
    fill();
  };
  for (const field of fields) field.onchange = change;
  fill();
  return [fields[0], " ", fields[1], ` ${signal.unit}`];
}

function row(signal) {
  const cells = [
    [mover(signal, "↑", -1), mover(signal, "↓", 1)],
    [corner(signal, "high_pass_hz", "High-pass")],
    [corner(signal, "low_pass_hz", "Low-pass")],
    [notch(signal)],
    scale(signal),
  ];
  const name = element("th", {}, signal.label, element("small", {}, `${signal.source.name}, ${brief(signal.rate_hz)} Hz`));
  return element("tr", {}, name, ...cells.map((parts) => element("td", {}, ...parts)));
}

function showRows() {
  const signals = new Map(allSignals().map((signal) => [signal.key, signal]));
  keepingFocus(() => $("channel-rows").replaceChildren(...state.channels.map((key) => row(signals.get(key)))));
}

export function startChannels() {
  $("open-channels").onclick = () => {
    $("channel-list").replaceChildren(...state.study.sources.map(fieldset));
    $("montage-note").textContent = "Filters change only what you see.";
    showRows();
    $("channels").showModal();
  };
}
