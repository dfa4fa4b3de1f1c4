// How traffic depends on time: autocorrelation, variance by time scale, and cycles.
import { DAY, percent } from "../lib/format.js";
import { plain, span, time } from "../lib/units.js";
import { clock, linear, logShare, logarithmic } from "./axes.js";
import { measuredAndFitted } from "./distribution.js";

const WEEK = 7 * DAY;
const EPOCH_WEEKDAY = 3; // 1970 began on a Thursday
const WEAK = 0.2;

/** `step` is the seconds from one sample to the next, or null where they merely follow each other. */
const distance = (title, step, noun) => (step ? time(title, step) : plain(title, noun));

export function autocorrelation({ autocorrelation: curve }, step, noun) {
  const card = { title: "Autocorrelation", about: "How long the traffic remembers." };
  if (curve.x.length < 2) return { ...card, blank: `There are too few ${noun} that vary.` };
  const lag = distance("Lag", step, noun);
  const last = curve.x.findLast((_, index) => curve.measured[index] > WEAK);
  const finding = last
    ? `the correlation is above ${WEAK} at lags as long as ${lag.text(last)}`
    : `no lag has a correlation above ${WEAK}`;
  // The axis always reaches 1, or noise would look like a finding.
  const range = [Math.min(0, ...curve.measured, ...curve.fitted) - 0.05, 1.05];
  return {
    ...card,
    about: `How long the traffic remembers: ${finding}.`,
    x: logarithmic(lag),
    y: linear(plain("Correlation"), { range }),
    curves: measuredAndFitted(curve),
  };
}

export function varianceByScale({ variance_by_scale: { x, measured, fitted } }, step, noun) {
  const card = { title: "Variance by time scale", about: "How well bursts average out." };
  if (x.length < 2 || !measured[0]) return { ...card, blank: `There are too few ${noun} that vary.` };
  const relative = (variances) => variances.map((variance) => (variance === null ? null : variance / measured[0]));
  const scale = distance("Averaged over", step, noun);
  const left = percent(relative(measured).at(-1), 2);
  return {
    ...card,
    about: `How well bursts average out: over ${scale.text(x.at(-1))}, ${left} of the variance is left, against ${percent(1 / x.at(-1), 2)} without memory.`,
    x: logarithmic(scale),
    y: logShare("Variance left"),
    curves: [
      { mark: "guide", name: "Without memory", x, y: x.map((samples) => 1 / samples), extra: true },
      ...measuredAndFitted({ x, measured: relative(measured), fitted: relative(fitted) }),
    ],
  };
}

function profile({ period, ...curve }, measure, dated) {
  const name = { [DAY]: "day", [WEEK]: "week" }[period];
  const onClock = dated && name;
  if (onClock && period === WEEK) {
    const monday = curve.x.findIndex((seconds) => seconds > WEEK - EPOCH_WEEKDAY * DAY);
    for (const side of ["measured", "fitted"])
      curve[side] = [...curve[side].slice(monday), ...curve[side].slice(0, monday)];
  }
  const seen = curve.measured.filter((mean) => mean !== null);
  const swing = seen.length ? `, from ${measure.text(Math.min(...seen))} to ${measure.text(Math.max(...seen))}` : "";
  return {
    title: { day: "Daily profile", week: "Weekly profile" }[name] ?? `Cycle of ${span(period)}`,
    about: `The mean traffic through the ${name ?? "cycle"}${swing}, as a sample of the history has it.`,
    x: onClock ? clock(period) : linear(time(`Time into the ${name ?? "cycle"}`)),
    y: linear(measure),
    curves: measuredAndFitted(curve),
  };
}

export function profiles(report, measure, dated) {
  const blank = {
    title: "Daily profile",
    about: "The mean traffic through the day.",
    blank: "This needs a whole day of traffic, with at least four samples in it.",
  };
  return report.profiles.length ? report.profiles.map((found) => profile(found, measure, dated)) : [blank];
}
