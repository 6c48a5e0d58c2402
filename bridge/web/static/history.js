// What has happened, and a graph of the last hour. Times count back from this device's clock, since the Pi's may be wrong.
import { byId, fill, make, tag } from "./dom.js";

const HOUR_S = 3600;
const STEP_S = 10;
const HEIGHT = 100;
const REFRESH_MS = 2000;
const DAY_S = 86400;
const TONES = { warning: "Warning", error: "Fault" };
let askedAt = -Infinity;

function length(seconds) {
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 2 * DAY_S ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / DAY_S)} days`;
}

export async function showHistory(atOnce = false) {
  if (location.hash !== "#history" || (!atOnce && performance.now() < askedAt + REFRESH_MS)) return;
  askedAt = performance.now();
  const past = await fetch("page/history").then((reply) => reply.json()).catch(() => ({}));
  if (!past.events) return;
  fill(byId("events"), ...past.events.map(row));
  draw(past.trend);
}

function row({ ago_s: ago, seconds, level, message, count }) {
  const at = new Date(Date.now() - 1000 * ago);
  const time = at.toLocaleString([], { timeStyle: "short", ...ago > DAY_S / 2 && { dateStyle: "short" } });
  const facts = [
    ago < 10 ? "just now" : `${length(ago)} ago`,
    seconds === null ? "still going on" : seconds > 0 && `lasted ${length(seconds)}`,
    count > 1 && `the latest of ${count}`,
  ];
  return make("li", "", make("span", "quiet", time),
    make("div", "", make("p", "", TONES[level] && tag(TONES[level], level), " ", message), make("p", "quiet", facts.filter(Boolean).join(" · "))));
}

function draw(trend) {
  const top = 10 * Math.ceil(Math.max(30, ...trend.map(([, fps]) => fps)) / 10 + 0.1);
  const y = (rate) => (HEIGHT * (1 - Math.min(rate / top, 1))).toFixed(1);
  const right = (ago) => Math.min(HOUR_S - ago + STEP_S, HOUR_S);
  byId("trend-fps").setAttribute("d", trend.map(([ago, fps], at) => `${at ? "L" : "M"}${HOUR_S - ago} ${y(fps)}H${right(ago)}`).join(""));
  byId("trend-lost").setAttribute("d", trend.filter(([, , lost]) => lost).map(([ago, , lost]) => `M${HOUR_S - ago} ${HEIGHT}V${Math.min(y(lost), HEIGHT - 3)}H${right(ago)}V${HEIGHT}Z`).join(""));
  fill(byId("trend-top"), `${top} a second`);
}
