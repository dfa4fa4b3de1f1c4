// A period of real traffic, and a synthetic trace of the same period on the same scale.
import { capped, timeline } from "./axes.js";

export const POINTS = 2000; // a plot's worth: more than a lowest and a highest sample for each pixel
const FEW_PEAKS = 0.01; // of the points
const FAR = 3; // times the highest of the rest
const HEADROOM = 1.08;

/** The highest value but for suspects, and for a few peaks so far above the rest that they would flatten it. */
export function ordinaryPeak(values, suspects) {
  const least = Math.min(...suspects.map((suspect) => suspect.value));
  const below = values.filter((value) => value > 0 && value < least);
  const falling = (below.length ? below : values).toSorted((a, b) => b - a);
  const rest = falling[Math.ceil(FEW_PEAKS * falling.length)] || Infinity;
  return falling.find((value) => value <= FAR * rest) ?? 0;
}

/** The top of both plots. The real traffic sets it, and the synthetic and the link's speed may raise it a little. */
export function ceiling({ real, synthetic, suspects, speed, fullScale }) {
  const peak = ordinaryPeak(real, suspects);
  const others = [ordinaryPeak(synthetic, []), speed ?? 0];
  const top = fullScale
    ? Math.max(...real, ...synthetic, ...others)
    : Math.max(peak, Math.min(others[0], 2 * peak), others[1] <= FAR * peak ? others[1] : 0);
  return HEADROOM * top || 1;
}

/** As the service thins a period: the lowest and the highest of each stretch. */
export function thinned({ values, interval }, start) {
  const stretch = values.length > POINTS ? values.length / (POINTS / 2) : 1;
  const kept = [];
  for (let part = 0; Math.round(part * stretch) < values.length; part++) {
    const first = Math.round(part * stretch);
    const some = values.slice(first, Math.round((part + 1) * stretch));
    const ends = new Set([some.indexOf(Math.min(...some)), some.indexOf(Math.max(...some))]);
    kept.push(...[...ends].sort((a, b) => a - b).map((index) => first + index));
  }
  return { times: kept.map((index) => start + index * interval), values: kept.map((index) => values[index]) };
}

/** The line, broken where samples are missing, and the samples that have no neighbour to be joined to. */
function broken({ times, values, count, interval }) {
  // Neighbours in a thinned list may be two stretches apart with nothing missing.
  const stretch = count > times.length ? (times.at(-1) - times[0]) / (POINTS / 2 - 2) : 0;
  const joined = (index) => times[index + 1] - times[index] <= 1.75 * interval + 2 * stretch;
  const line = times.flatMap((time, index) => [[time, values[index]], ...(joined(index) ? [] : [[time, null]])]);
  const alone = times.flatMap((time, index) => (joined(index - 1) || joined(index) ? [] : [[time, values[index]]]));
  return [line.slice(0, -1), alone];
}

const pairs = ({ times, values }) => times.map((time, index) => [time, values[index]]);
export const curve = (mark, name, points) => ({ mark, name, x: points.map(([x]) => x), y: points.map(([, y]) => y) });

function chart(curves, unmarked, { edges, dated, measure, top, speed }) {
  const beyond = unmarked.filter(([, value]) => value > top);
  const limit = speed && speed <= top ? edges.map((edge) => [edge, speed]) : [];
  return {
    x: timeline(edges, dated),
    y: capped(measure, top),
    curves: [...curves, curve("beyond", "Off the scale", beyond), curve("limit", "Link speed", limit)].filter(
      ({ x }) => x.length,
    ),
  };
}

export function realChart(period, suspects, scale) {
  const [line, alone] = broken(period);
  const [from, to] = scale.edges;
  const marked = suspects
    .filter(({ time }) => time !== null && time >= from && time <= to)
    .map(({ time, value }) => [time, value]);
  const curves = [
    { ...curve("measured", "Measured", alone), detail: "Measured, between gaps" },
    curve("real", "Measured", line),
    curve("suspect", "Suspect", marked),
  ];
  const unmarked = pairs(period).filter(([, value]) => !marked.some(([, suspect]) => suspect === value));
  return chart(curves, unmarked, scale);
}

export const syntheticChart = (drawn, scale) => chart([curve("drawn", "Synthetic", pairs(drawn))], pairs(drawn), scale);
