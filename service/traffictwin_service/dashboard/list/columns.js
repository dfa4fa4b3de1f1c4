// The list's two sets of columns, and their orders.
import { streamLink } from "../lib/address.js";
import { el } from "../lib/dom.js";
import { DAY, NONE, ago, fixed, whole } from "../lib/format.js";
import { THRESHOLD, day, growthText, urgency, wholePercent, within } from "../lib/outlook.js";
import { meanText, measures } from "../lib/units.js";
import { labels } from "../lib/widgets.js";
import { sparkline } from "./sparkline.js";

const OLD = 14 * DAY; // the time left counts from the newest sample, so an older one is named

const muted = (text, title) => el("span.muted", { title }, text);
const drift = (stream) =>
  stream.drifting ? el("span.tag.alarm", `${fixed(stream.drift, 1)} drifting`) : fixed(stream.drift, 1);
const whyStalled = ({ members, late, rejected }) =>
  members
    ? "A member holds the sum up. Its page says which, and why."
    : `Learns nothing that it is sent: ${whole(late)} late, ${whole(rejected)} rejected`;
const stalled = (stream) => stream.stalled && el("span.tag.fault", { title: whyStalled(stream) }, "stalled");
const name = (stream, tab) => [
  el("a", { href: streamLink(stream.name, tab) }, stream.name),
  stalled(stream),
  stream.members && el("span.tag.sum", `sum of ${stream.members}`),
  el("div.labels", labels(stream.labels)),
];

const rates = (stream) => measures(stream).capacity("arrivals"); // whose figures are of their number, not their sizes
const rate = (key) => (stream) => (stream[key] == null ? muted(NONE) : rates(stream).text(stream[key]));
const inBaseUnit = (key) => (stream) => (stream[key] == null ? null : stream[key] * rates(stream).factor);

function utilisation({ utilisation }) {
  if (utilisation == null) return muted(NONE);
  const bar = el("progress", { max: 1, value: utilisation, "aria-hidden": "true" });
  return el(utilisation >= THRESHOLD ? "span.gauge.over" : "span.gauge", bar, el("span", wholePercent(utilisation)));
}

/** A link may be full before it has the history for a forecast. */
export const daysLeft = ({ days_left, growth, utilisation }) =>
  days_left ?? (growth == null && utilisation >= THRESHOLD ? 0 : null);

function runOut(stream) {
  const { kind, link_speed, growth, runs_out, runs_out_earliest } = stream;
  const days_left = daysLeft(stream);
  const earliest = runs_out_earliest != null && days_left !== 0 && `earliest ${day(runs_out_earliest)}`;
  if (days_left != null) {
    const newest = runs_out - days_left * DAY;
    const old = runs_out != null && Date.now() / 1000 - newest > OLD;
    return [
      el(`strong.${urgency(days_left)}`, within(days_left)),
      days_left > 0 && el("span.muted.date", ` ${day(runs_out)}`),
      old ? el("small.soon", { title: earliest }, `as of ${day(newest)}`) : earliest && el("small", earliest),
    ];
  }
  if (kind !== "rate") return muted(NONE, `A stream of kind ${kind} has no link`);
  if (growth == null) return muted("no forecast yet", "It needs more history, with dates");
  if (link_speed == null) return muted("no link speed", "Give the stream one under Settings");
  return [muted("not in sight"), earliest && el("small", earliest)];
}

/**
 * A column sorts by its `value`, or else by the field of its `key`: with the largest first, unless it is `rising`.
 */
export const VIEWS = {
  planning: [
    {
      key: "name",
      title: "Stream",
      rising: true,
      cell: (stream) => name(stream, stream.recent_p95 == null ? "" : "forecast"),
    },
    {
      key: "sparkline",
      title: "Trend",
      unordered: true,
      hint: "The 95th percentile of up to 36 weeks, from zero",
      cell: (stream) => stream.sparkline?.length > 1 && sparkline(stream.sparkline, "The 95th percentile over time"),
    },
    {
      key: "recent_p95",
      title: "95th percentile",
      hint: "Of the last four weeks",
      cell: rate("recent_p95"),
      value: inBaseUnit("recent_p95"),
    },
    { key: "link_speed", title: "Link speed", cell: rate("link_speed"), unordered: true },
    { key: "utilisation", title: "Utilisation", hint: "The 95th percentile over the link's speed", cell: utilisation },
    {
      key: "growth",
      title: "Growth a year",
      hint: "Of the 95th percentile, as forecast",
      cell: ({ growth }) => (growth == null ? muted(NONE) : growthText(growth)),
    },
    {
      key: "days_left",
      title: "Runs out",
      rising: true,
      hint: `When the 95th percentile reaches ${wholePercent(THRESHOLD)} of the link's speed`,
      cell: runOut,
      value: daysLeft,
    },
  ],
  statistics: [
    { key: "name", title: "Stream", rising: true, cell: (stream) => name(stream) },
    { key: "kind", title: "Kind", rising: true, cell: (stream) => stream.kind },
    { key: "count", title: "Samples", cell: (stream) => whole(stream.count) },
    { key: "last_seen", title: "Last seen", cell: (stream) => ago(stream.last_seen) },
    // Means are in different units, so they have no order.
    { key: "mean", title: "Mean", cell: (stream) => (stream.mean == null ? NONE : meanText(stream)), unordered: true },
    {
      key: "burstiness",
      title: "Burstiness",
      hint: "Standard deviation over mean",
      cell: (stream) => fixed(stream.burstiness),
    },
    {
      key: "drift",
      title: "Drift",
      hint: "How far recent traffic is from the mean; 4 or more is a change",
      cell: drift,
    },
  ],
};

/** Streams without the figure come last either way, and ties go to the fuller link. */
export function sorted(streams, { key, value = (stream) => stream[key] }, falling) {
  const compare = (a, b) => (a == null) - (b == null) || (falling ? -1 : 1) * ((a > b) - (a < b));
  const fullness = (stream) => stream.utilisation ?? -(stream.recent_p95 == null ? 2 : 1);
  return streams
    .map((stream) => [value(stream), stream])
    .sort(([a, first], [b, second]) => compare(a, b) || fullness(second) - fullness(first))
    .map(([, stream]) => stream);
}
