// What has been measured of a stream, which needs no model.
import { el } from "../lib/dom.js";
import { NONE, fixed, utc, whole } from "../lib/format.js";
import { meanText, measures, span } from "../lib/units.js";
import { card, figure, labels } from "../lib/widgets.js";

const DATED_FROM = 1e8; // earlier times count from the start of a capture, not from 1970

export const isDated = (stream) => stream.start >= DATED_FROM;

export function description(stream) {
  const facts = [
    stream.kind,
    stream.kind === "rate" && `every ${span(stream.interval)}`,
    stream.unit,
    stream.reading !== "amount" && !stream.unit?.endsWith("/s") && stream.reading.replace("_", " "),
    stream.half_life && `half-life ${span(stream.half_life)}`,
    isDated(stream) && `since ${utc(stream.start).slice(0, 16)} UTC`,
  ];
  return [el("span", facts.filter(Boolean).join(" · ")), labels(stream.labels)];
}

export function figures(stream) {
  const { sample } = measures(stream);
  const { mean, hurst, drift, quantiles } = stream;
  const arrivals = stream.kind === "arrivals";
  const lost = ["missing", "late", "rejected"]
    .filter((fate) => stream[fate])
    .map((fate) => `${whole(stream[fate])} ${fate}`);
  const memory = hurst === null ? "needs 128 samples that vary" : hurst >= 0.6 ? "long memory" : "little memory";
  const level = drift === null ? "needs 256 samples" : stream.drifting ? el("span.tag.alarm", "drifting") : "steady";
  return el(
    "dl.figures.card.flush",
    figure(
      "Mean",
      meanText(stream),
      mean !== null && (arrivals ? `gap ${sample.text(mean)}` : `median ${sample.text(quantiles.p50)}`),
    ),
    figure(
      arrivals ? "95th percentile gap" : "95th percentile",
      sample.text(quantiles?.p95),
      mean !== null && `maximum ${sample.text(stream.max)}`,
    ),
    figure("Burstiness", mean ? fixed(Math.sqrt(stream.variance) / mean) : NONE, "deviation over mean"),
    figure("Hurst exponent", fixed(hurst), memory),
    figure("Drift", fixed(drift, 1), level),
    figure(arrivals ? "Arrivals" : "Samples", whole(stream.count), lost.join(", ") || "none missing"),
  );
}

export function tooFew(name, ranking) {
  const address = new URL(`v1/streams/${name}/samples`, location.href);
  return card(
    "Waiting for traffic",
    `${ranking.warnings.join(" ")} This page will follow as samples come.`,
    el("pre", `curl --data-binary @samples.csv '${address}'`),
  );
}
