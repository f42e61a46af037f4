// What the three plots share: a canvas in CSS pixels, colours, and round numbers.

import { elapsed } from "./text.js";

export const COLOURS = {
  text: "#e4eaf2",
  muted: "#93a1b3",
  grid: "#ffffff12",
  trace: "#9fd0ff",
  alarm: "#ff6b7d",
  shade: "#e0203c30",
  detected: "#ffb454",
  warning: "#ffd666",
};
export const LEFT = 64;
const FAMILY = getComputedStyle(document.documentElement).fontFamily;

/** The least of 1, 2, 5, 10, 20… that is at least `value`. */
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return Number((decade * [1, 2, 5, 10].find((m) => m * decade >= value * 0.999)).toPrecision(1));
}

export class Plot {
  /** Clear the canvas, and fit it to its place on the screen. */
  constructor(canvas) {
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    const [width, height] = [this.width, this.height].map((n) => Math.round(n * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.pen = canvas.getContext("2d");
    this.pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.pen.clearRect(0, 0, this.width, this.height);
    this.pen.lineJoin = "round";
    this.pen.textBaseline = "middle";
  }

  /** Stroke whatever `trace` draws with the pen. */
  stroke(colour, trace, { width = 1, dash = [] } = {}) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.setLineDash(dash);
    this.pen.beginPath();
    trace(this.pen);
    this.pen.stroke();
  }

  line(x0, y0, x1, y1, colour, style) {
    this.stroke(colour, (pen) => (pen.moveTo(x0, y0), pen.lineTo(x1, y1)), style);
  }

  box(x0, y0, x1, y1, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(x0, y0, x1 - x0, y1 - y0);
  }

  /** Return the width that the text took. It is cut short to fit `room`. */
  label(text, x, y, colour, { align = "left", room = Infinity, bold = false } = {}) {
    Object.assign(this.pen, { fillStyle: colour, textAlign: align, font: `${bold ? 700 : 400} 12px ${FAMILY}` });
    let shown = text.slice(0, 80);
    while (shown.length > 2 && this.pen.measureText(shown).width > room) shown = `${shown.slice(0, -2)}…`;
    this.pen.fillText(shown, x, y);
    return this.pen.measureText(shown).width;
  }

  within(x0, y0, x1, y1, draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(x0, y0, x1 - x0, y1 - y0);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  /** Rule and label the seconds of signal from `from` to `to`; return the map from them to x. */
  timeAxis(from, to, right, top, bottom) {
    const perSecond = (right - LEFT) / (to - from);
    const x = (t) => LEFT + (Math.min(t, to + 1) - from) * perSecond;
    const step = [1, 2, 5, 10, 30, 60, 120].find((s) => s * perSecond > 58) ?? 300;
    const rule = perSecond > 12 ? 1 : step;
    for (let t = Math.max(Math.ceil(from / rule), 0) * rule; t <= to; t += rule) {
      this.line(x(t), top, x(t), bottom, COLOURS.grid);
      if (t % step === 0 && x(t) < this.width - 22) {
        this.label(elapsed(t), x(t), bottom + 11, COLOURS.muted, { align: "center" });
      }
    }
    return x;
  }
}
