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
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];

/** A canvas's context, cleared, sharp on any screen, and measured in CSS pixels. */
export function prepare(canvas, height) {
  canvas.style.height = `${height}px`;
  const ratio = window.devicePixelRatio;
  const size = [Math.round(canvas.clientWidth * ratio), Math.round(height * ratio)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, canvas.clientWidth, height);
  context.font = font(11.5);
  context.textBaseline = "middle";
  context.imageSmoothingEnabled = false; // a display scaled to 125 % would blur each copy
  return context;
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

  /**
   * Columns of lowest and highest values, with `range` spread over the lane's height.
   * Setting the pixels is several times faster than a stroke, or a rectangle for each column.
   */
  trace(values, [low, high], top, height, colour) {
    const ratio = window.devicePixelRatio;
    const [count, rows] = [values.length / 2, Math.round((height + 1) * ratio)];
    const pixels = new Uint8ClampedArray(4 * count * rows);
    const rgb = [1, 3, 5].map((place) => parseInt(colour.slice(place, place + 2), 16));
    new Uint32Array(pixels.buffer).fill(new Uint32Array(Uint8Array.of(...rgb, 0).buffer)[0]);
    const y = (value) => (rows - ratio) * (1 - Math.max(0, Math.min(1, (value - low) / (high - low))));
    let above = NaN;
    let below = NaN;
    for (let k = 0; k < count; k++) {
      const upper = Math.min(y(values[2 * k]), y(values[2 * k + 1]));
      const lower = Math.max(y(values[2 * k]), y(values[2 * k + 1]));
      const start = below < upper ? below : upper; // each column reaches to its neighbour
      const end = (above > lower ? above : lower) + ratio;
      for (let row = Math.floor(start); row < end; row++) {
        pixels[4 * (row * count + k) + 3] = 255 * (Math.min(end, row + 1) - Math.max(start, row));
      }
      above = upper;
      below = lower;
    }
    const strip = new OffscreenCanvas(count, rows);
    strip.getContext("2d", { willReadFrequently: true }).putImageData(new ImageData(pixels, count), 0, 0);
    this.context.drawImage(strip, this.left, Math.round(top * ratio) / ratio, this.width, rows / ratio);
  }
}
