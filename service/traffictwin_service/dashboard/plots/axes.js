// An axis is a function from the values on it to its title, plotly's layout, and how to `place` and word a value.
import { DAY, moment, percent, utc, whole } from "../lib/format.js";
import { Measure, prefixed, span } from "../lib/units.js";
import { literal } from "./plotly.js";

const MOST_TICKS = 6;
const ROUND_SECONDS = [1, 10, 60, 600, 3600, 21600, 86400, 604800, 2592000];
const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

const ticks = (values, text) => ({ tickvals: values, ticktext: values.map((value) => literal(text(value))) });
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
const series = (first, last, term) => Array.from({ length: last - first + 1 }, (_, index) => term(first + index));

export const linear =
  (measure, { title = measure.name, ...layout } = {}) =>
  (values) => {
    const { size, label } = measure.unitFor(largest(values));
    return {
      title: label ? `${title} (${label})` : title,
      place: (value) => value / size,
      text: (value) => measure.text(value),
      layout: { rangemode: "tozero", exponentformat: "none", separatethousands: true, nticks: 7, ...layout },
    };
  };

/** Round values within a range: the finest kind that leaves room for their labels. */
function roundValues(low, high, isTime) {
  const decades = series(Math.floor(Math.log10(low)), Math.ceil(Math.log10(high)), (power) => Number(`1e${power}`));
  const multiples = (...factors) => decades.flatMap((decade) => factors.map((factor) => factor * decade));
  const kinds = [multiples(1, 1.5, 2, 3, 4, 5, 7), multiples(1, 2, 5), multiples(1, 3), decades];
  if (isTime && high > 100 && high > 30 * low) kinds.splice(0, 4, [...decades.filter((d) => d < 1), ...ROUND_SECONDS]);
  const within = kinds.map((kind) => kind.filter((value) => value >= low && value <= high));
  const found = within.find((kind) => kind.length <= MOST_TICKS) ?? within.at(-1);
  const stride = Math.ceil(found.length / MOST_TICKS);
  return found.length > 1 ? found.filter((_, index) => (found.length - 1 - index) % stride === 0) : [low, high];
}

function logAxis(title, text, { factor = 1, isTime = false, floor = 0, tickText = text }) {
  return (values) => {
    const shown = values.filter((value) => value > 0 && value >= floor);
    const [low, high] = shown.length ? [shown.reduce((a, b) => Math.min(a, b)), largest(shown)] : [1, 10];
    const margin = Math.max((high / low) ** 0.03, 1.02);
    const marks = roundValues((low / margin) * factor, high * margin * factor, isTime).map((mark) => mark / factor);
    const range = [Math.log10(low / margin), Math.log10(high * margin)];
    const place = (value) => (value > 0 ? value : null);
    return { title, place, text, layout: { type: "log", range, ...ticks(marks, tickText) } };
  };
}

const PREFIXED = new Measure("", prefixed(""));

/** Ticks of time carry their own units. Others have just a prefix, and the unit is in the title. */
export function logarithmic(measure) {
  const { name, factor, baseUnit } = measure;
  const isTime = baseUnit === "s";
  const tickText = (value) => (isTime ? span(value * factor) : PREFIXED.text(value * factor).replace(/\s/, ""));
  const title = baseUnit && !isTime ? `${name} (${baseUnit})` : name;
  return logAxis(title, (value) => measure.text(value), { factor, isTime, tickText });
}

export const logShare = (title, floor) => logAxis(title, percent, { floor });

export const dates = () => ({
  title: "Time (UTC)",
  place: utc,
  text: utc,
  layout: { type: "date", nticks: 6 },
});

/** From one time to another. `valueAt` turns a place on the axis back into seconds. */
export const timeline = (edges, dated) => () => {
  const text = (seconds) => moment(seconds, dated);
  if (!dated) return { title: "Time (s)", place: Number, valueAt: Number, text, layout: { range: edges, nticks: 6 } };
  // plotly leaves out the parts of a date that are zero.
  const valueAt = (place) =>
    Date.parse(`${(place + "0000-01-01 00:00".slice(place.length)).replace(" ", "T")}Z`) / 1000;
  const { title, layout } = dates();
  return { title, place: text, valueAt, text, layout: { ...layout, range: edges.map(text) } };
};

/** From zero to `top`, where any higher value is placed too. */
export const capped = (measure, top) => () => {
  const axis = linear(measure)([top]);
  const place = (value) => axis.place(Math.min(value, top));
  return { ...axis, place, layout: { ...axis.layout, range: [0, place(top)] } };
};

/** Seconds since midnight, or since midnight on Monday. */
export const clock = (period) => () => {
  const two = (value) => whole(Math.floor(value)).padStart(2, "0");
  const hour = (seconds) => `${two((seconds / 3600) % 24)}:${two((seconds / 60) % 60)}`;
  const day = (seconds) => WEEKDAYS[Math.floor(seconds / DAY)];
  const weekly = period > DAY;
  const marks = weekly
    ? ticks(
        series(0, 6, (k) => DAY * k),
        day,
      )
    : ticks(
        series(0, 4, (k) => 21600 * k),
        hour,
      );
  return {
    title: weekly ? "Day of the week (UTC)" : "Time of day (UTC)",
    place: (seconds) => seconds,
    text: (seconds) => (weekly ? `${day(seconds)} ${hour(seconds)}` : hour(seconds)),
    layout: { range: [0, period], ...marks },
  };
};
