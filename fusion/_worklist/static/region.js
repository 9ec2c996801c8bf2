// Where the sleeper is in a video: drawn on a still, or typed.

import { element } from "./dom.js";

const EDGES = ["Left", "Top", "Right", "Bottom"];
const WHOLE = [0, 0, 1, 1];
const SMALLEST = 0.05; // of the picture; less is a click, or a slip

/** `settings` is the source's part of the manifest, whose `region` this changes. */
export function regionEditor(night, source, settings) {
  const picture = element("img", { alt: `A still from ${source}` });
  const box = element("div");
  const still = element("div", { className: "still" }, picture, box);
  const fields = EDGES.map(() => element("input", { type: "number", min: 0, max: 100, onchange: () => keep(fields.map(({ value }) => value / 100)) }));
  const moment = element("input", { type: "range", min: 0, max: 1, step: 0.02, value: 0.5, onchange: showStill });

  function showStill() {
    picture.src = `api/still?${new URLSearchParams({ night, source, share: moment.value })}`;
  }

  function show(region) {
    const [left, top, right, bottom] = region.map((edge) => 100 * edge);
    box.hidden = region === WHOLE;
    Object.assign(box.style, { left: `${left}%`, top: `${top}%`, width: `${right - left}%`, height: `${bottom - top}%` });
    region.forEach((edge, k) => (fields[k].value = Math.round(100 * edge)));
  }

  function keep(region) {
    const [left, top, right, bottom] = region;
    const usable = region.every((edge) => edge >= 0 && edge <= 1) && Math.min(right - left, bottom - top) >= SMALLEST;
    if (region.every((edge, k) => edge === WHOLE[k])) delete settings.region;
    else if (usable) settings.region = region.map((edge) => Number(edge.toFixed(3)));
    show(settings.region ?? WHOLE);
  }

  function pointAt({ clientX, clientY }) {
    const { x, y, width, height } = still.getBoundingClientRect();
    return [(clientX - x) / width, (clientY - y) / height].map((share) => Math.max(0, Math.min(1, share)));
  }

  still.onpointerdown = (pressed) => {
    const corner = pointAt(pressed);
    const spanned = (event) => [Math.min, Math.max].flatMap((end) => pointAt(event).map((share, k) => end(share, corner[k])));
    still.setPointerCapture(pressed.pointerId);
    still.onpointermove = (event) => show(spanned(event));
    still.onpointerup = (event) => {
      still.onpointermove = still.onpointerup = null;
      keep(spanned(event));
    };
  };
  showStill();
  show(settings.region ?? WHOLE);
  const controls = element("div", {},
    element("h3", {}, "Where is the sleeper?"),
    element("p", {}, "Check that this is the right patient. If someone else, a fan or a screen is in view, drag a box round the sleeper."),
    element("div", { className: "row" }, ...fields.map((field, k) => element("label", {}, `${EDGES[k]} `, field, " %")), element("button", { onclick: () => keep(WHOLE) }, "Whole picture")),
    element("div", { className: "row" }, element("label", { className: "group" }, "Moment in the night ", moment)),
  );
  return element("div", { className: "region" }, still, controls);
}
