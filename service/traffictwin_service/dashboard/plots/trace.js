// A synthetic trace, against what was measured.
import { whole } from "../lib/format.js";
import { plain, span, time } from "../lib/units.js";
import { linear, logarithmic } from "./axes.js";

const MOST_SAMPLES = 2016; // a week of five-minute polls
const MOST_ARRIVALS = 20000;
const MOST_BINS = 600;
const TITLE = "Synthetic trace";

export const traceLength = ({ kind, count }) => Math.min(count, kind === "arrivals" ? MOST_ARRIVALS : MOST_SAMPLES);

const level = (name, x, value) => ({ mark: "level", name, x: [x[0], x.at(-1)], y: [value, value] });

export function trace(drawn, stream, { sample, capacity }) {
  if (drawn.times) return arrivals(drawn, stream, capacity("arrivals"));
  const y = drawn.values;
  const timed = stream.kind === "rate";
  const x = y.map((_, index) => (timed ? index * drawn.interval : index + 1));
  const byLog = !timed && stream.quantiles.p99 > 10 * stream.quantiles.p50;
  return {
    title: TITLE,
    about: `${timed ? `${span(y.length * drawn.interval)} of traffic` : `${whole(y.length)} ${stream.kind}s`} drawn from the ${drawn.model} model.`,
    x: linear(timed ? time("Time") : plain("Sample")),
    y: byLog ? logarithmic(sample) : linear(sample),
    curves: [{ mark: timed ? "drawn" : "scatter", name: "Synthetic", x, y }, level("Measured mean", x, stream.mean)],
  };
}

function arrivals({ times, model }, stream, measure) {
  const length = times.at(-1) - times[0] || 1;
  const bins = Math.max(Math.min(MOST_BINS, Math.floor(times.length / 8)), 2);
  const width = length / bins;
  const y = new Array(bins).fill(0);
  for (const at of times) y[Math.min(Math.floor((at - times[0]) / width), bins - 1)] += 1 / width;
  const x = y.map((_, bin) => bin * width);
  return {
    title: TITLE,
    about: `${whole(times.length)} arrivals drawn from the ${model} model, counted every ${span(width)}.`,
    x: linear(time("Time")),
    y: linear(measure),
    curves: [{ mark: "drawn", name: "Synthetic", x, y }, level("Measured mean", x, 1 / stream.mean)],
  };
}
