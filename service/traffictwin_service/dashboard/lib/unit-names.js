// Reads a stream's `unit` as the library's base/units.py does. A test holds the two together.

/** From pairs of some names and what they all mean. */
const byName = (pairs) => new Map(pairs.flatMap(([names, meaning]) => names.split(" ").map((name) => [name, meaning])));

const SECONDS = byName([
  ["ns nsec nanosecond nanos", 1e-9],
  ["us µs μs usec microsecond micros", 1e-6],
  ["ms msec millisecond millis", 1e-3],
  ["s sec second", 1],
  ["min minute", 60],
  ["h hr hour", 3600],
  ["d day", 86400],
  ["week", 604800],
]);
const POWERS = byName(
  ["", "k kilo", "m mega mil", "g giga bil", "t tera tri", "p peta"].map((names, power) => [names, power]),
);
const BASES = byName([
  ["byte bytes octet octets", "bytes"],
  ["bit bits", "bits"],
  ["p pck pkt pkts packet packets frames", "packets"],
  ["r req reqs request requests", "requests"],
  [" c", ""],
  ["o op ops io", "operations"],
]);
const OTHER_SPELLINGS = byName([
  ["m", "min"],
  ["ko Ko", "kB"],
  ["Mo", "MB"],
  ["Go", "GB"],
  ["Kio", "KiB"],
  ["Mio", "MiB"],
]);
const either = (names) => [...names.keys()].join("|");
const UNIT = new RegExp(`^(${either(POWERS)})(i?) ?(b|${either(BASES)})(ps|/s|/sec| per second)?$`, "i");

/** So many (`factor`) of a `base` such as bytes, packets or seconds, perhaps `perSecond`. Null if it is not known. */
export function parseUnit(given) {
  const text = OTHER_SPELLINGS.get(given.trim()) ?? given.trim();
  const seconds = SECONDS.get(text.toLowerCase()) ?? SECONDS.get(text.toLowerCase().replace(/s$/, ""));
  if (seconds) return { base: "seconds", factor: seconds, perSecond: false };
  const [found, prefix, binary, name, rate] = text.match(UNIT) ?? [];
  if (!found || (binary && !prefix) || (/^[^b]$/i.test(name) && !rate)) return null;
  const letter = text.endsWith("BPS") ? "b" : name; // in capitals throughout, Mbps is MBPS
  return {
    base: { B: "bytes", b: "bits" }[letter] ?? BASES.get(letter.toLowerCase()),
    factor: (binary ? 1024 : 1000) ** POWERS.get(prefix.toLowerCase()),
    perSecond: Boolean(rate),
  };
}
