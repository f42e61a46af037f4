// Each class's running average, in a small plot for each channel, all on one scale.

import { COLOURS, Plot, roundUp } from "./plot.js";
import { element, fill } from "./text.js";

const HUES = [COLOURS.detected, COLOURS.trace, "#8ff0bf", "#d9a8ff"];
const DASHES = [[], [5, 3], [2, 2], [9, 3, 2, 3], [12, 4]];
const [CELL_WIDTH, CELL_HEIGHT, AXIS] = [150, 92, 18];

/** The model's classes come first and in order, so that the one to detect keeps its colour. */
function styled({ averages, about }) {
  const names = [...new Set([...about.classes, ...averages.map((average) => average.name)])];
  return names
    .flatMap((name) => averages.filter((average) => average.name === name))
    .map((average, k) => ({ ...average, colour: HUES[k % HUES.length], dash: DASHES[k % DASHES.length] }));
}

function legendEntry({ name, epochs, colour, dash }) {
  const swatch = Object.assign(element("canvas"), { width: 24, height: 2 });
  const pen = Object.assign(swatch.getContext("2d"), { strokeStyle: colour, lineWidth: 2 });
  pen.setLineDash(dash);
  pen.stroke(new Path2D("M0 1h24"));
  return element("li", "", swatch, `${name} (${epochs})`);
}

export function drawAverages(canvas, legend, record) {
  const names = record.channels;
  const averages = styled(record);
  const rows = Math.ceil(names.length / Math.max(Math.floor(canvas.clientWidth / CELL_WIDTH), 1));
  const columns = Math.ceil(names.length / rows);
  canvas.parentElement.style.minHeight = `${rows * CELL_HEIGHT + AXIS}px`;
  fill(legend, averages.map(({ uv, ...entry }) => entry), legendEntry);
  const plot = new Plot(canvas);
  if (!averages.length) return void plot.label("No stimulus yet.", 0, 12, COLOURS.muted);
  const peak = (row) => row.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 1e-3);
  const most = Math.max(...averages.flatMap((average) => average.uv.map(peak)));
  const width = plot.width / columns;
  names.forEach((name, c) => {
    const cell = { left: (c % columns) * width, top: Math.floor(c / columns) * CELL_HEIGHT, width: width - 14 };
    drawCell(plot, cell, averages, c, most, c + columns >= names.length);
    plot.label(name, cell.left, cell.top + 8, COLOURS.text, { room: cell.width / 2 });
  });
}

function drawCell(plot, { left, top, width }, averages, channel, most, withTimes) {
  const { start_s: from, end_s: to } = averages[0];
  const x = (t) => left + ((t - from) / (to - from)) * width;
  const y = (uv) => top + CELL_HEIGHT / 2 - (uv / most) * (CELL_HEIGHT / 2 - 5);
  plot.line(left, y(0), left + width, y(0), "#ffffff26");
  const step = roundUp(((to - from) * 44) / width);
  for (let k = Math.max(Math.ceil(from / step), 0); k * step < to; k++) {
    plot.line(x(k * step), top + 16, x(k * step), top + CELL_HEIGHT - 4, k ? COLOURS.grid : "#ffffff40");
    if (!withTimes || x(k * step) > left + width - 10) continue;
    const text = k ? `${Number((k * step).toPrecision(3))} s` : "0";
    plot.label(text, x(k * step), top + CELL_HEIGHT + 8, COLOURS.muted, { align: "center" });
  }
  for (const { uv, step_s: dt, colour, dash } of averages.toReversed()) {
    const trace = (pen) => uv[channel].forEach((value, k) => pen.lineTo(x(from + k * dt), y(value)));
    plot.stroke(colour, trace, { width: 1.6, dash });
  }
  if (channel) return;
  const bar = roundUp(most / 3);
  plot.line(left + width, y(most), left + width, y(most - bar), COLOURS.text, { width: 2 });
  plot.label(`${bar} µV`, left + width - 6, top + 10, COLOURS.text, { align: "right" });
}
