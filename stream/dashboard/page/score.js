// The score against its threshold: a line of blocks, or a dot for each response.

import { COLOURS, LEFT, Plot } from "./plot.js";
import { signed } from "./text.js";

const [TOP, BOTTOM] = [4, 20];
const [SHORTEST_S, LONGEST_S] = [30, 300];

export const scoresOf = (record) =>
  record.about.kind === "epochs" ? record.responses.map((r) => [r.onset_s, r.score]) : record.scores;

export function drawScore(canvas, record) {
  const plot = new Plot(canvas);
  const { threshold, hop_s: hop } = record.about;
  const to = Math.max(record.end_s, SHORTEST_S);
  const points = scoresOf(record).filter(([t]) => t > to - LONGEST_S);
  const from = Math.min(points[0]?.[0] ?? to, to - SHORTEST_S);
  const values = points.map(([, score]) => score);
  const [low, high] = [Math.min(threshold - 1, ...values), Math.max(threshold + 1, ...values)];
  const [right, bottom] = [plot.width - 6, plot.height - BOTTOM];
  const y = (score) => bottom - 6 - ((score - low) / (high - low)) * (bottom - TOP - 12);
  const x = plot.timeAxis(from, to, right, TOP, bottom);
  plot.within(LEFT, TOP, right, bottom, () => {
    for (const span of record.spans()) plot.box(x(span.from), TOP, x(Math.min(span.to, record.end_s)), bottom, COLOURS.shade);
  });
  plot.line(LEFT, y(threshold), right, y(threshold), COLOURS.warning, { dash: [6, 4] });
  plot.label("threshold", LEFT - 6, y(threshold), COLOURS.warning, { align: "right", room: LEFT - 4 });
  for (const value of [low, high].filter((v) => Math.abs(y(v) - y(threshold)) > 13)) {
    plot.label(signed(value, 1), LEFT - 6, y(value), COLOURS.muted, { align: "right" });
  }
  const draw = (colour) => (hop ? drawLine(plot, points, hop, x, y, colour) : drawDots(plot, points, x, y, colour));
  plot.within(LEFT - 4, y(threshold), plot.width, bottom, () => draw(COLOURS.trace));
  plot.within(LEFT - 4, 0, plot.width, y(threshold), () => draw(hop ? COLOURS.alarm : COLOURS.detected));
}

/** The line breaks where blocks went unscored. */
function drawLine(plot, points, hop, x, y, colour) {
  const trace = (pen) =>
    points.forEach(([t, score], k) => {
      if (!k || t - points[k - 1][0] > 1.5 * hop) pen.moveTo(x(t) - 1, y(score));
      pen.lineTo(x(t), y(score));
    });
  plot.stroke(colour, trace, { width: 2 });
  drawDots(plot, points.slice(-1), x, y, colour);
}

function drawDots(plot, points, x, y, colour) {
  plot.pen.fillStyle = colour;
  for (const [t, score] of points) {
    plot.pen.beginPath();
    plot.pen.arc(x(t), y(score), 3, 0, 2 * Math.PI);
    plot.pen.fill();
  }
}
