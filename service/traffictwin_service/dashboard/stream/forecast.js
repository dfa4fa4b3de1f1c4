// The forecast: a coming period's traffic, when the link runs out, and how far to trust both.
import { remember, streamLink } from "../lib/address.js";
import { el, fill } from "../lib/dom.js";
import { DAY, counted, percent } from "../lib/format.js";
import { THRESHOLD, day, days, growthText, urgency, wholePercent, within } from "../lib/outlook.js";
import { live, successive } from "../lib/polling.js";
import { card, field, figure, form, numberInput, speedField, warnings } from "../lib/widgets.js";
import { forecastChart, hasOlder } from "../plots/forecast.js";
import { plotCard } from "../plots/plot.js";
import { periodFields, periodOf } from "./coming.js";
import { isDated } from "./figures.js";

const SHORTCUTS = [
  [0, "Next"],
  [91, "+3 mo"],
  [182, "+6 mo"],
  [365, "+1 year"],
];

export function forecastTab(view) {
  const { name, query, signal, stream, units, ask } = view;
  const measure = units.capacity("arrivals");
  const first = {
    ...periodOf(query),
    limit: query.limit > 0 ? Number(query.limit) : null,
    utilisation: query.utilisation ?? THRESHOLD,
  };
  let newest = null;
  const period = periodFields(query);
  const speed = speedField("Link speed", measure, first.limit ?? stream.link_speed, "To try another. It is not saved.");
  const threshold = numberInput("threshold", {
    value: Number((100 * first.utilisation).toPrecision(12)),
    min: 1,
    max: 100,
    required: true,
  });
  const [headline, results, words] = [el("div.stack"), el("div.stack"), el("div.stack")];
  const whole = el("input", { type: "checkbox", onchange: () => inputs.requestSubmit() });
  const restart = successive(signal);

  async function draw(answer) {
    const refused = answer instanceof Error;
    controls.hidden = refused;
    fill(headline, !refused && [figures(answer, measure), warnings(answer.warnings)]);
    fill(words, !refused && el("div.halves", inWords(name, answer, measure), trackRecord(answer)));
    if (refused) return notYet(answer, view.stream);
    newest = answer.points.times[0];
    const about =
      "The 95th percentile so far, and as forecast. Eight times in ten, that of any four weeks to come should lie in the range.";
    return plotCard(
      { title: "Forecast", about, ...forecastChart(answer, measure, whole.checked) },
      hasOlder(answer) && el("label.check", whole, "Show older history"),
    );
  }

  function calculate(target) {
    const load = async () => [
      await ask("/forecast", target).catch((problem) => {
        if (problem.status === 409) return problem;
        if (!problem.outage && !signal.aborted) [headline, words].forEach((part) => fill(part));
        throw problem;
      }),
    ];
    fill(results, live({ signal: restart(), pending: "Forecasting…", load, draw }));
  }

  function submit() {
    const limit = speed.value() === stream.link_speed ? null : speed.value();
    const target = { ...period.value(), limit, utilisation: Number((threshold.value / 100).toPrecision(12)) };
    remember(target);
    calculate(target);
  }

  const shortcut = ([ahead, text]) => {
    const onclick = () => {
      period.startAt(ahead && newest ? newest + ahead * DAY : null);
      inputs.requestSubmit();
    };
    return el("button.small", { type: "button", onclick }, text);
  };
  const inputs = form(
    submit,
    el("div.buttons", SHORTCUTS.map(shortcut)),
    el("div.fields.coming", period.nodes),
    el(
      "div.fields.single",
      speed.node,
      field("Runs out at (%)", threshold, "Of the link's speed, at the 95th percentile."),
    ),
    el("button.primary", "Forecast"),
  );
  const controls = card("Period and link", null, inputs);
  calculate(first);
  return el("div.stack", headline, el("div.outlook", results, controls), words);
}

function notYet(problem, stream) {
  if (stream.sum && stream.stalled) return card("No forecast", null, el("p", problem.message));
  const advice = stream.sum
    ? "A sum covers only the times that all its members have, so its youngest member decides."
    : isDated(stream)
      ? "This page will follow as samples come. If you have older history, upload it with Backfill ticked."
      : "Send samples with their dates, such as a CSV export with a column of times.";
  return card("No forecast yet", null, el("p", problem.message), el("p.about", advice));
}

function runOutFigure({ runs_out, limit, utilisation }, measure) {
  if (!runs_out) return figure("Runs out", "–", "needs a link speed");
  const { date, earliest, days_left } = runs_out;
  const mark = `${wholePercent(utilisation)} of ${measure.text(limit)}`;
  if (days_left === 0) return figure("Runs out", "Now", `it has reached ${mark}`, urgency(days_left));
  const soonest = earliest === null ? `stays under ${mark}` : `earliest ${day(earliest)}`;
  return date === null
    ? figure("Runs out", "Not in sight", soonest)
    : figure("Runs out", day(date), `${within(days_left)}; ${soonest}`, urgency(days_left));
}

function figures(answer, measure) {
  const { p95, low, high, recent_p95, limit, growth, start, duration, points } = answer;
  const next = start === points.times[0] && duration === 28 * DAY;
  return el(
    "dl.figures.card.flush.ahead",
    figure(
      "Last four weeks",
      measure.text(recent_p95),
      limit ? `95th percentile, ${wholePercent(recent_p95 / limit)} of the link` : "95th percentile",
    ),
    figure(
      next ? "Next four weeks" : days(start, duration),
      measure.text(p95),
      `likely ${measure.text(low)} to ${measure.text(high)}`,
    ),
    figure("Growth", growthText(growth), "over the next year"),
    runOutFigure(answer, measure),
  );
}

function runOutSentence({ runs_out, limit, utilisation }, measure) {
  if (!runs_out) return "Give a link speed to see when the link runs out.";
  const { date, earliest, days_left } = runs_out;
  const mark = `${wholePercent(utilisation)} of the link's ${measure.text(limit)}`;
  if (days_left === 0) return [el("strong", "The link has run out: "), `the 95th percentile has reached ${mark}.`];
  if (date !== null)
    return [
      `It reaches ${mark} around `,
      el("strong", day(date)),
      `, ${counted(Math.ceil(days_left), "day")} after the newest sample. To be safe, plan for ${day(earliest ?? date)}.`,
    ];
  const risk =
    earliest === null ? "even at the top of the range" : `though the top of the range does on ${day(earliest)}`;
  return `It does not reach ${mark} as far as the forecast sees, ${risk}.`;
}

function inWords(name, answer, measure) {
  const { p95, low, high, mean, start, duration, limit } = answer;
  const period = { forecast: true, start: start === answer.points.times[0] ? null : start, duration };
  return card(
    "What to expect",
    null,
    el(
      "p",
      `From ${days(start, duration)}, expect a 95th percentile of about `,
      el("strong", measure.text(p95)),
      ` and a mean of ${measure.text(mean)}. There is one chance in ten that the 95th percentile is under `,
      `${measure.text(low)}, and one in ten that it is over ${measure.text(high)}.`,
    ),
    el("p", runOutSentence(answer, measure)),
    el(
      "div.buttons",
      el(
        "a.button",
        { href: streamLink(name, "capacity", { ...period, speed: answer.unit === "arrivals" ? null : limit }) },
        "Size the link for this period",
      ),
      el("a.button", { href: streamLink(name, "download", period) }, "Download a trace of it"),
    ),
  );
}

function trackRecord({ backtest }) {
  const title = "How such forecasts did";
  if (!backtest)
    return card(title, null, el("p.about", "The history is too short to have tried a forecast this far ahead on it."));
  const { forecasts, ahead, error, naive_error, within: held } = backtest;
  const lead = Math.round(ahead / DAY) - 14; // from the middle of the four weeks to their start
  return card(
    title,
    `Tried ${counted(forecasts, "time")} on this stream's own past, each for ${lead > 0 ? `four weeks that began ${lead} days later` : "the next four weeks"}.`,
    el(
      "dl.figures.plain",
      figure("Typical error", percent(error, 2), "of the 95th percentile"),
      figure("Without a forecast", percent(naive_error, 2), "error of repeating the four weeks before"),
      figure("Within the range", wholePercent(held), "should be about 80%"),
    ),
  );
}
