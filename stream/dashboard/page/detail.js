// The panels of the monitor on view: fetches its news and keeps the plots moving.

import { drawAverages } from "./averages.js";
import { Eeg, eegHeight } from "./eeg.js";
import { Link } from "./link.js";
import { showEvents, showQuality } from "./lists.js";
import { Record } from "./record.js";
import { drawScore, scoresOf } from "./score.js";
import { byId, setText, signed } from "./text.js";

const FRAME_MS = 30;
const STALE_MS = 2500;
/** Signal comes in bursts. The plot runs this far behind it, so as to move evenly. */
const BEHIND_S = 0.45;

const link = new Link();
const stepwise = matchMedia("(prefers-reduced-motion)");
let wanted, record, eeg;
let [shownTo, drawnAt, signalAt] = [0, 0, 0];
let dirty = false;

/** Call it often, with the id of the monitor to show, or null for none. */
export async function showDetail(id) {
  wanted = id;
  // One monitor's EEG must never stand under another's name.
  if (record?.id !== id) [record, byId("detail").hidden] = [null, true];
  const stale = performance.now() - signalAt > STALE_MS;
  [byId("stale").hidden, byId("score-now").hidden] = [!stale, stale];
  if (!id || document.hidden) return;
  const news = await link.ask(`api/monitors/${id}?cursor=${record?.cursor ?? ""}`, 0);
  if (!news || id !== wanted || !(record || news.about)) return;
  if (news.about) begin(id, news);
  record.take(news);
  if (news.signal.length) signalAt = performance.now();
  showPanels();
}

function begin(id, { about, channels }) {
  record = new Record(id, about);
  eeg = new Eeg(byId("eeg"));
  shownTo = -Infinity;
  byId("detail").hidden = false;
  byId("averages-panel").hidden = byId("responses-choice").hidden = about.kind !== "epochs";
  byId("eeg").parentElement.style.minHeight = `${eegHeight(channels.length)}px`;
  setText(byId("score-note"), `above ${signed(about.threshold)} means ${about.classes[0]}`);
}

function showPanels() {
  const latest = scoresOf(record).at(-1);
  setText(byId("score-now"), latest ? signed(latest[1]) : "");
  showQuality(record.quality);
  showEvents(record, byId("responses").checked);
  drawScore(byId("score"), record);
  if (record.about.kind === "epochs") drawAverages(byId("averages"), byId("legend"), record);
  dirty = true;
}

function advance(seconds) {
  const behind = record.end_s - shownTo;
  if (stepwise.matches || behind < 0) return record.end_s;
  if (behind > 4 * BEHIND_S) return record.end_s - BEHIND_S;
  return Math.min(shownTo + seconds * (1 + behind - BEHIND_S), record.end_s);
}

function frame(now) {
  requestAnimationFrame(frame);
  if (!record || now - drawnAt < FRAME_MS) return;
  const to = advance((now - drawnAt) / 1000);
  if (dirty || to !== shownTo) eeg.draw(record, to, Number(byId("span").value), Number(byId("gain").value));
  [shownTo, drawnAt, dirty] = [to, now, false];
}

if (innerWidth < 820) byId("span").value = "5";
for (const type of ["change", "resize"]) addEventListener(type, () => record && showPanels());
requestAnimationFrame(frame);
