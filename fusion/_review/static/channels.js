// The choice of channels.

import { $, element } from "./dom.js";
import { allSignals, isAligned, state, update } from "./state.js";

const OF_THE_REFERENCE = { flow: 1, effort: 2, snore: 1, sound: 1, spo2: 1, movement: 1, stimulation: 1 };

/** The reference's breathing channels, and what tells most of each other source. */
export function usualChannels() {
  return state.study.sources.flatMap((source) => {
    const signals = allSignals().filter((signal) => signal.source === source);
    const withRole = (role, most = 1) => signals.filter((signal) => signal.role === role).slice(0, most);
    const chosen =
      source.name === state.study.reference
        ? Object.entries(OF_THE_REFERENCE).flatMap(([role, most]) => withRole(role, most))
        : [...[...withRole("flow"), ...withRole("effort")].slice(0, 1), ...withRole("sound"), ...withRole("stimulation")];
    if (source.video) chosen.push(...withRole("movement"));
    return (chosen.length ? chosen : signals.slice(0, 1)).map((signal) => signal.key);
  });
}

function choose(keys, wanted) {
  const others = state.channels.filter((key) => !keys.includes(key));
  update({ channels: wanted ? [...others, ...keys] : others });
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
  const labels = signals.map((signal, k) => element("label", {}, boxes[k], ` ${signal.label}`));
  return element("fieldset", {}, element("legend", {}, name, every("All", true), every("None", false)), ...labels);
}

export function startChannels() {
  $("open-channels").onclick = () => {
    $("channel-list").replaceChildren(...state.study.sources.map(fieldset));
    $("channels").showModal();
  };
  $("channels").onclose = () => $("open-channels").blur();
  $("help").onclose = () => $("open-help").blur();
}
