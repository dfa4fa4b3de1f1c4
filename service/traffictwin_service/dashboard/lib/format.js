// Numbers and times as text.

export const NONE = "–";
export const DAY = 86400;

const formats = new Map();

export function number(value, digits = 3) {
  if (value == null) return NONE;
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e15)) return Number(value.toPrecision(digits)).toExponential();
  // Making a formatter costs far more than using one, and a long list uses it thousands of times.
  if (!formats.has(digits)) formats.set(digits, new Intl.NumberFormat("en", { maximumSignificantDigits: digits }));
  return formats.get(digits).format(value || 0);
}

export const whole = (value) => number(value, 15);

export const fixed = (value, places = 2) => value?.toFixed(places) ?? NONE;

export const percent = (share, digits = 3) => (share == null ? NONE : `${number(100 * share, digits)}%`);

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export const utc = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 19).replace("T", " ");

/** A time as the reader would type it: a UTC date, or seconds if the stream's times are not `dated`. */
export function moment(seconds, dated) {
  if (!dated) return String(Number(seconds.toFixed(6)));
  return new Date(Math.round(1000 * seconds))
    .toISOString()
    .replace("T", " ")
    .replace(/(\.000)?Z/, "");
}

/** Reads what `moment` writes, with or without the time of day, or seconds since 1970. NaN if it is neither. */
export function parseMoment(text, dated) {
  if (/^\s*\d+(\.\d+)?\s*$/.test(text)) return !dated || /^\s*\d{9,10}\b/.test(text) ? Number(text) : NaN;
  const [, day, time = "00:00"] = text.trim().match(/^(\d{4}-\d\d-\d\d)(?:[ T]([\d:.]+))? ?(?:Z|UTC)?$/) ?? [];
  // A browser reads 30 February as a day in March.
  return new Date(day).toJSON()?.startsWith(day) ? Date.parse(`${day}T${time}Z`) / 1000 : NaN;
}

export function ago(seconds) {
  if (seconds == null) return "never";
  const age = Date.now() / 1000 - seconds;
  if (age < 60) return "just now";
  if (age < 3600) return `${Math.floor(age / 60)} min ago`;
  return age < 2 * DAY ? `${Math.floor(age / 3600)} h ago` : `${Math.floor(age / DAY)} days ago`;
}
