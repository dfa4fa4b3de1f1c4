// What has been measured of a stream, which needs no model.
import { el } from "../lib/dom.js";
import { NONE, fixed, moment, utc, whole } from "../lib/format.js";
import { meanText, measures, span } from "../lib/units.js";
import { card, figure, labels, notice } from "../lib/widgets.js";

const DATED_FROM = 1e8; // earlier times count from the start of a capture, not from 1970

export const isDated = (stream) => stream.start >= DATED_FROM;

export const when = (seconds, stream) =>
  isDated(stream) ? `${moment(seconds, true)} UTC` : `${moment(seconds, false)} s`;

export function description(stream) {
  const facts = [
    stream.sum ? "sum" : stream.kind,
    stream.kind === "rate" && `every ${span(stream.interval)}`,
    stream.unit,
    stream.reading !== "amount" && !stream.unit?.endsWith("/s") && stream.reading.replace("_", " "),
    stream.marks.length > 0 && `marks ${stream.marks.join(", ")}`,
    stream.half_life && `half-life ${span(stream.half_life)}`,
    isDated(stream) && `since ${utc(stream.start).slice(0, 16)} UTC`,
  ];
  return [el("span", facts.filter(Boolean).join(" · ")), labels(stream.labels)];
}

export function figures(stream) {
  const { sample, capacity } = measures(stream);
  const { mean, mean_size, hurst, drift, quantiles } = stream;
  const arrivals = stream.kind === "arrivals";
  const perArrival =
    mean && mean_size !== null ? `carrying ${capacity("sizes").text(mean_size / mean)}` : `gap ${sample.text(mean)}`;
  const memory = hurst === null ? "needs 128 samples that vary" : hurst >= 0.6 ? "long memory" : "little memory";
  const level = drift === null ? "needs 256 samples" : stream.drifting ? el("span.tag.alarm", "drifting") : "steady";
  return el(
    "dl.figures.card.flush",
    figure(
      "Mean",
      meanText(stream),
      mean !== null && (arrivals ? perArrival : `median ${sample.text(quantiles.p50)}`),
    ),
    figure(
      arrivals ? "95th percentile gap" : "95th percentile",
      sample.text(quantiles?.p95),
      mean !== null && `maximum ${sample.text(stream.max)}`,
    ),
    figure("Burstiness", mean ? fixed(Math.sqrt(stream.variance) / mean) : NONE, "deviation over mean"),
    figure("Hurst exponent", fixed(hurst), memory),
    figure("Drift", fixed(drift, 1), level),
    figure(
      arrivals ? "Arrivals" : "Samples",
      whole(stream.count),
      `${stream.missing ? whole(stream.missing) : "none"} missing`,
    ),
  );
}

const CAUSES = {
  too_close: "too close to the sample before",
  bad_reading: "contradicted by the counter's next readings",
  above_link_speed: "above 1.5 times the link's speed",
  ahead_of_clock: "far ahead of the clock",
};

/** What the stream was sent and has not learnt, and why. */
export function dropped({ late, rejected, rejected_by_cause, stalled, sum }) {
  const causes = Object.entries(rejected_by_cause).map(([cause, count]) => [count, CAUSES[cause] ?? cause]);
  const invalid = rejected - causes.reduce((sum, [count]) => sum + count, 0);
  const reasons = [...causes, [invalid, "not valid, such as a negative value"]]
    .filter(([count]) => count > 0)
    .map(([count, why]) => (count === rejected ? why : `${whole(count)} ${why}`));
  const sentences = [
    late > 0 && `${whole(late)} late: older than what the stream already had, or sent twice.`,
    rejected > 0 && `${whole(rejected)} rejected: ${reasons.join("; ")}.`,
  ].filter(Boolean);
  return [
    stalled &&
      !sum &&
      notice(
        "error",
        el("strong", "Stalled. "),
        "The newest rows were all late, rejected or empty. Check the sender's clock and values, and the settings.",
      ),
    sentences.length > 0 && notice("info", el("strong", "Not learnt. "), sentences.join(" ")),
  ];
}

export function tooFew(name, ranking, { sum }) {
  if (sum)
    return card(
      "Waiting for traffic",
      "Its members have too few intervals in common for a model. This page will follow as they grow.",
    );
  const address = new URL(`v1/streams/${name}/samples`, location.href);
  return card(
    "Waiting for traffic",
    `${ranking.warnings.join(" ")} This page will follow as samples come.`,
    el("pre", `curl --data-binary @samples.csv '${address}'`),
  );
}
