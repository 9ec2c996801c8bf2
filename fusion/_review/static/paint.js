// Drawing that the overview and the signals share. The colours are Okabe and Ito's.

import { startOfDay, timeText } from "./state.js";

export const COLOURS = {
  ink: "#1f2933", quiet: "#52606d", grey: "#7b8794", line: "#e4e7eb", accent: "#0072b2",
  moving: "#d55e00", wake: "#f6ecd0", invalid: "#cbd2d9", snore: "#009e73",
};
export const EVENT_COLOURS = {
  obstructive_apnea: "#d55e00", central_apnea: "#0072b2", mixed_apnea: "#cc79a7",
  apnea: "#3e4c59", hypopnea: "#56b4e9",
};
export const OTHER_COLOURS = { arousal: "#e69f00", desaturation: "#8e6bbf", snore: COLOURS.snore };
export const DRAWN_OVER = { spo2: "desaturation", eeg: "arousal" }; // by a signal's role
export const isBreathing = (event) => event[0] in EVENT_COLOURS;
export const font = (pixels) => `${pixels}px "Segoe UI", Helvetica, Arial, sans-serif`;
export const columnCount = (width) => Math.max(50, Math.min(4096, Math.round(width * window.devicePixelRatio)));
const OPAQUE = 255 << 24;
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];

function reset(context, width, height) {
  const ratio = window.devicePixelRatio;
  const size = [Math.round(width * ratio), Math.round(height * ratio)];
  if (context.canvas.width !== size[0] || context.canvas.height !== size[1]) [context.canvas.width, context.canvas.height] = size;
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.font = font(11.5);
  context.textBaseline = "middle";
  context.imageSmoothingEnabled = false; // a display scaled to 125 % would blur each copy
  return context;
}

/**
 * A canvas with a picture behind it, so that the cursor moves without drawing all again.
 * Its contexts are sharp on any screen, and measured in CSS pixels.
 */
export class Surface {
  constructor(canvas) {
    this.front = canvas.getContext("2d", { alpha: false });
    this.back = new OffscreenCanvas(1, 1).getContext("2d", { alpha: false });
    this.height = 0; // until the first picture
  }

  /** The context of a new, white picture. */
  begin(height) {
    const { canvas } = this.front;
    canvas.style.height = `${height}px`;
    [this.width, this.height] = [canvas.clientWidth, height];
    Object.assign(reset(this.back, this.width, height), { fillStyle: "#fff" }).fillRect(0, 0, this.width, height);
    return this.back;
  }

  /** Show the picture; returns the context in which to draw over it. */
  show() {
    reset(this.front, this.width, this.height).drawImage(this.back.canvas, 0, 0, this.width, this.height);
    return this.front;
  }
}

/** Signals as pixels. Setting them is several times faster than a stroke, or a rectangle for each column. */
export class TraceLayer {
  constructor() {
    this.context = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  }

  clear(count, height) {
    const rows = Math.ceil((height + 2) * window.devicePixelRatio);
    if (this.image?.width === count && this.image.height === rows) return this.pixels.fill(0);
    Object.assign(this.context.canvas, { width: count, height: rows });
    this.image = new ImageData(count, rows);
    this.pixels = new Int32Array(this.image.data.buffer);
  }

  /** Columns of lowest and highest values, with `range` spread over a lane's height. */
  add(values, [low, high], top, height, colour) {
    const { pixels, image: { width: count } } = this;
    const ratio = window.devicePixelRatio;
    const [first, span] = [Math.round(top * ratio), Math.round(height * ratio)];
    const rgb = [1, 3, 5].reduce((sum, place, k) => sum | (parseInt(colour.slice(place, place + 2), 16) << (8 * k)), 0);
    const y = (value) => first + span * (1 - Math.max(0, Math.min(1, (value - low) / (high - low))));
    let above = NaN;
    let below = NaN;
    for (let k = 0; k < count; k++) {
      const one = y(values[2 * k]);
      const other = y(values[2 * k + 1]);
      const upper = Math.min(one, other);
      const lower = Math.max(one, other);
      const start = below < upper ? below : upper; // each column reaches to its neighbour
      const end = (above > lower ? above : lower) + ratio;
      if (end > start) {
        const highest = start | 0;
        const lowest = end | 0; // these two rows are covered in part
        pixels[highest * count + k] = rgb | ((255 * (highest + 1 - start)) << 24);
        for (let row = highest + 1; row < lowest; row++) pixels[row * count + k] = rgb | OPAQUE;
        if (lowest > highest) pixels[lowest * count + k] = rgb | ((255 * (end - lowest)) << 24);
      }
      above = upper;
      below = lower;
    }
  }

  paint({ context, left, width }) {
    this.context.putImageData(this.image, 0, 0);
    context.drawImage(this.context.canvas, left, 0, width, this.image.height / window.devicePixelRatio);
  }
}

/** A stretch of time laid over pixels, with what can be drawn on it. */
export class Axis {
  constructor(context, from, length, left, width) {
    Object.assign(this, { context, from, length, left, width, to: from + length });
  }

  x(time) {
    return this.left + ((time - this.from) / this.length) * this.width;
  }

  /** Fill from `from` to `to`, at least a pixel wide; returns the pixels, or null if outside. */
  bar(from, to, top, height, colour) {
    if (to < this.from || from > this.to) return null;
    const left = this.x(Math.max(from, this.from));
    const width = Math.max(1, this.x(Math.min(to, this.to)) - left);
    this.context.fillStyle = colour;
    this.context.fillRect(left, top, width, height);
    return { left, width };
  }

  text(text, x, y, colour = COLOURS.quiet, align = "left") {
    Object.assign(this.context, { fillStyle: colour, textAlign: align }).fillText(text, x, y);
  }

  /** The first of `texts` that fits into a bar. */
  caption(bar, texts, y, colour = COLOURS.ink) {
    const fits = (text) => this.context.measureText(text).width + 6 < bar.width;
    const text = bar && bar.width > 12 && texts.find(fits);
    if (text) this.text(text, bar.left + 3, y, colour);
  }

  ticks(y) {
    const step = STEPS.find((s) => (s / this.length) * this.width > 85) ?? 86400;
    const first = Math.ceil((this.from + startOfDay()) / step) * step - startOfDay();
    for (let time = first; time <= this.to; time += step) {
      this.bar(time, time, y - 6, 12, COLOURS.grey);
      const text = step >= 60 ? timeText(time).slice(0, -3) : timeText(time);
      if (this.x(time) < this.left + this.width - 50) this.text(text, this.x(time) + 4, y);
    }
  }

  /** Wake and unscorable time, as the background of a scoring's lane. */
  ground(scoring, top, height) {
    for (const [label, from, to] of scoring.stages) {
      if (label === "W") this.bar(from, to, top, height, COLOURS.wake);
    }
    for (const [from, to] of scoring.invalid) {
      if (to > this.from + 0.5 && from < this.to - 0.5) this.bar(from, to, top, height, COLOURS.invalid);
    }
  }
}
