// The 95th percentile so far and to come, against the link's speed.
import { DAY } from "../lib/format.js";
import { day, wholePercent } from "../lib/outlook.js";
import { Measure } from "../lib/units.js";
import { capped, timeline } from "./axes.js";
import { curve, ordinaryPeak } from "./traffic.js";

const YEAR = 365.25 * DAY;
const NEAR = 3; // times the traffic's peak: a faster link would flatten the plot
const HEADROOM = 1.08;

/** As far ahead as the history is long, up to a year; beyond the period; and to a run-out that leaves room for the past. */
function reach({ history, points, start, duration, runs_out }) {
  const now = points.times[0];
  const past = now - history.times[0];
  const usual = Math.min(Math.max(past, YEAR / 4), YEAR);
  const near = [runs_out?.date, runs_out?.earliest].filter((date) => date && date - now <= Math.max(2 * past, YEAR));
  const marked = 1.15 * (Math.max(start + duration, ...near) - now);
  return { now, ahead: Math.max(usual, marked) };
}

/** Whether the plot leaves out the oldest history, unless it is asked for the `whole`. */
export const hasOlder = (answer) => answer.history.times[0] < earliest(answer);

function earliest(answer) {
  const { now, ahead } = reach(answer);
  return now - Math.max(2 * YEAR, 2 * ahead);
}

export function forecastChart(answer, measure, whole) {
  const { history, weekly, points, limit, utilisation, runs_out, start, duration } = answer;
  const { now, ahead } = reach(answer);
  const end = Math.min(now + ahead, Math.max(points.times.at(-1), start + 2 * duration));
  const edges = [whole ? history.times[0] : Math.max(history.times[0], earliest(answer)), end];
  const shown = points.times.filter((_, index) => !(points.times[index - 1] >= end));
  const coming = (name) => shown.map((time, index) => [time, points[name][index]]);
  const real = weekly.times.map((time, k) => [time, weekly.p95[k]]).filter(([time]) => time >= edges[0]);
  // A day that has only begun may not have had its busy hours yet.
  const daily = history.times.flatMap((time, k) =>
    history.durations[k] === DAY && time + DAY <= now ? [[time + DAY / 2, history.p95[k]]] : [],
  );

  const highest = (some) => Math.max(...some.map(([, value]) => value));
  const measured = [...real, ...daily].map(([, value]) => value ?? 0);
  const peak = Math.max(ordinaryPeak(measured, []), highest(coming("p95")), answer.p95);
  const band = Math.min(Math.max(highest(coming("high")), answer.high), 1.5 * peak);
  const top = HEADROOM * Math.max(peak, band, limit <= NEAR * peak ? limit : 0) || 1;
  const level = (value) => (limit && value <= top ? edges.map((edge) => [edge, value]) : []);
  const range = [...coming("high"), ...coming("low").reverse()];
  const alone = real.filter(([, value], k) => value !== null && real[k - 1]?.[1] == null && real[k + 1]?.[1] == null);
  const time = timeline(edges, true)();

  return {
    x: () => ({ ...time, title: "", text: day, layout: { ...time.layout, nticks: 0 } }),
    y: capped(new Measure("95th percentile", measure.steps, measure.factor), top),
    curves: [
      curve("band", "Likely range", range),
      curve("limit", "Link speed", level(limit)),
      curve("threshold", `${wholePercent(utilisation)} of it`, utilisation < 1 ? level(limit * utilisation) : []),
      curve("dots", "Each day", daily),
      curve("measured", "Each week", alone),
      curve("history", "Each week", real),
      curve(
        "beyond",
        "Off the scale",
        [...real, ...daily].filter(([, value]) => value > top),
      ),
      curve("forecast", "Forecast", coming("p95")),
      curve("point", "Chosen period", [[start + duration / 2, answer.p95]]),
      curve(
        "suspect",
        "Runs out",
        runs_out?.days_left > 0 && runs_out.date <= end ? [[runs_out.date, limit * utilisation]] : [],
      ),
    ].filter(({ x }) => x.length),
  };
}
