// What a stream's numbers mean, in the units that a network engineer writes.
import { NONE, number } from "./format.js";
import { parseUnit } from "./unit-names.js";

/** A kind of quantity. The API's values times `factor` are in its base unit, and `steps` are multiples of that. */
export class Measure {
  constructor(name, steps, factor = 1) {
    Object.assign(this, { name, steps, factor });
  }

  get baseUnit() {
    return this.steps.find(([size]) => size === 1)[1];
  }

  /** The unit that suits a value, and its size in the API's terms. */
  unitFor(value) {
    const base = Math.abs(value * this.factor) || 1;
    const [size, label] = this.steps.findLast(([size, , from = size]) => base >= 0.9995 * from) ?? this.steps[0];
    return { size: size / this.factor, label };
  }

  text(value) {
    if (value == null) return NONE;
    if (value === "infinite") return value;
    const { size, label } = this.unitFor(value);
    return `${number(value / size)}\u00a0${label}`.trim();
  }
}

export const prefixed = (unit) => ["", "k", "M", "G", "T", "P"].map((prefix, power) => [1000 ** power, prefix + unit]);
const spelt = (unit) => [
  [1, unit],
  [1e6, `million ${unit}`.trim()],
  [1e9, `billion ${unit}`.trim()],
];

const TIME_STEPS = [
  [1e-9, "ns"],
  [1e-6, "µs"],
  [1e-3, "ms"],
  [1, "s"],
  [60, "min", 120],
  [3600, "h", 7200],
  [86400, "days", 172800],
];
export const time = (name, factor = 1) => new Measure(name, TIME_STEPS, factor);
export const plain = (name, unit = "", factor = 1) => new Measure(name, spelt(unit), factor);

/** A length of time that may well be a round one. */
export const span = (seconds) =>
  ({ 60: "1 min", 3600: "1 h", 86400: "1 day" })[Number(seconds.toPrecision(9))] ?? time().text(seconds);

/**
 * A stream's `unit`: so many `bits` or `seconds`, or else a `multiple` of what is named; whether it is written as a
 * rate (`perSecond`); and whether the service has `known` it.
 */
function parse(unit) {
  const known = parseUnit(unit ?? "");
  if (!known) {
    const [, name, perSecond] = (unit ?? "").trim().match(/^(.*?)(\/s|\/sec| per second)?$/is);
    return { name, multiple: 1, perSecond: Boolean(perSecond) };
  }
  const { base: name, factor, perSecond } = known;
  const bits = { bits: factor, bytes: 8 * factor }[name];
  return { name, multiple: factor, perSecond, known: true, bits, seconds: name === "seconds" && factor };
}

function rate({ name, bits, multiple = 1 }, factor) {
  return bits
    ? new Measure("Rate", prefixed("bit/s"), bits * factor)
    : new Measure("Rate", spelt(`${name}/s`), multiple * factor);
}

function amount(title, { name, bits, seconds, multiple }) {
  if (bits) return new Measure(title, prefixed("B"), bits / 8);
  return seconds ? time(title, seconds) : new Measure(title, spelt(name), multiple);
}

const EVENTS = /^(arrival|request|packet|frame|flow|connection|session|event|hit|call|job|message|operation|querie)s$/i;

/**
 * For a stream's `kind`, `unit`, `reading` and `interval`, the measure of:
 * - `sample`: its mean and quantiles, which for arrivals are of the gaps;
 * - `load`: the traffic of one interval;
 * - `capacity(unit)`: a capacity answer with that unit.
 */
export function measures({ kind, unit, reading = "amount", interval, mean_size }) {
  const parsed = parse(unit);
  const seconds = interval ?? 1;
  if (kind === "size") return { sample: amount("Size", parsed) };
  if (kind === "duration") return { sample: unit ? amount("Duration", parsed) : time("Duration") };
  if (kind === "arrivals") {
    // The unit is that of the sizes, such as tokens, unless it is a word for arrivals or there are no sizes to name.
    const ofEvents = EVENTS.test(parsed.name) || (mean_size === null && !parsed.bits && !parsed.seconds);
    const events = { name: (ofEvents && parsed.name) || "arrivals" };
    const sizes = parsed.name && !ofEvents ? parsed : { name: "size units", multiple: 1 };
    const capacity = (counts) => rate(counts === "arrivals" ? events : sizes, 1);
    return { sample: time("Gap"), load: rate(events, 1 / seconds), capacity };
  }
  const isRate = reading === "per_second" || (reading === "amount" && parsed.perSecond);
  // The service takes a unit that it does not know, such as drops/s, for an amount, and divides its capacity.
  const perSecond = reading === "per_second" || (isRate && parsed.known);
  let sample = rate(parsed, isRate ? 1 : 1 / seconds);
  if (parsed.seconds || parsed.name === "%") sample = amount("Value", parsed);
  else if (!parsed.name)
    sample = plain("Traffic", isRate || seconds === 1 ? "per s" : `per ${span(seconds)}`, parsed.multiple);
  const capacity = () => new Measure(sample.name, sample.steps, sample.factor * (perSecond ? 1 : seconds));
  return { sample, load: sample, capacity };
}

/** A stream's mean as one would quote it: for arrivals, their rate and not their gap. */
export function meanText(stream) {
  const { sample, capacity } = measures(stream);
  return stream.kind === "arrivals"
    ? capacity("arrivals").text(stream.mean ? 1 / stream.mean : null)
    : sample.text(stream.mean);
}
