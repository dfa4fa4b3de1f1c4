// The capacity calculator, and its curve against the buffer.
import { remember, streamLink } from "../lib/address.js";
import { el, fill } from "../lib/dom.js";
import { percent } from "../lib/format.js";
import { days, wholePercent } from "../lib/outlook.js";
import { live, successive } from "../lib/polling.js";
import { span, time } from "../lib/units.js";
import { card, field, figure, form, numberInput, speedField, timeField, warnings } from "../lib/widgets.js";
import { linear, logarithmic } from "../plots/axes.js";
import { plotCard } from "../plots/plot.js";
import { forecastChoice } from "./coming.js";

const NEAR = 3; // times the highest capacity: a faster link would flatten the curve

export function capacityTab({ name, model, query, ranking, signal, stream, units, ask }) {
  const first = { delay: query.delay ?? stream.interval, loss: query.loss ?? 0.01, scale: query.scale ?? 1 };
  const delay = timeField("Buffer", Number(first.delay), { required: true }, "The longest that traffic may wait.");
  const future = forecastChoice(query);
  const firstSpeed = query.speed > 0 ? Number(query.speed) : stream.link_speed;
  const speedPlace = el("div");
  let speed = null;
  const results = el("div.stack");
  const restart = successive(signal);

  /** Only an answer says whether arrivals are counted or their sizes summed. */
  function offerSpeed(unit) {
    if (speed) return;
    speed = speedField("Link speed", units.capacity(unit), firstSpeed, "Optional: how would this link fare?");
    fill(speedPlace, speed.node);
  }

  function calculate({ delay, loss, ...rest }, capacity) {
    const life = restart();
    // A forecast has a best model of its own, for the recent traffic.
    const traffic = { model: rest.forecast ? query.model : model, ...rest };
    const answer = () => ask("/capacity", { ...traffic, delay, loss });
    const curve = () => ask("/capacity/curve", { ...traffic, loss });
    const onLink = () => capacity && ask("/loss", { ...traffic, delay, capacity });
    fill(
      results,
      live({
        signal: life,
        pending: "Sizing the link…",
        load: () => Promise.all([answer(), onLink()]),
        draw(found, link) {
          offerSpeed(found.unit);
          const measure = units.capacity(found.unit);
          const known = [...stream.warnings, ...ranking.warnings]; // which stand at the top of the page
          const doubts = found.warnings.filter((text) => !known.includes(text));
          const ofLink = link?.warnings.filter((text) => ![...known, ...doubts].includes(text)).join(" ");
          return el(
            "div.stack",
            verdict(name, found, measure),
            link && faring(link, found, measure),
            ofLink && el("p.about", ofLink),
            warnings(doubts),
          );
        },
      }),
      live({
        signal: life,
        pending: "Working out the curve…",
        async load() {
          // A refusal of the question itself is shown once, above.
          const found = await answer().catch((problem) =>
            problem.outage || life.aborted ? Promise.reject(problem) : null,
          );
          return [found, found && (await curve())];
        },
        draw: (found, drawn) => found && plotCard(chart(found, drawn.points, units.capacity(found.unit), capacity)),
      }),
    );
  }

  function submit({ loss, scale }) {
    const target = { delay: delay.seconds(), loss: Number((loss / 100).toPrecision(12)), scale, ...future.value() };
    const capacity = speed ? speed.value() : firstSpeed;
    remember({ ...target, speed: capacity === stream.link_speed ? null : capacity });
    calculate(target, capacity);
  }

  if (stream.kind === "rate") offerSpeed();
  calculate({ ...first, ...future.value() }, firstSpeed);
  const inputs = form(
    submit,
    el(
      "div.fields.single",
      delay.node,
      field(
        "Loss (%)",
        numberInput("loss", { value: Number((100 * first.loss).toPrecision(12)), min: 0, max: 50, required: true }),
        "The share of traffic that may be dropped.",
      ),
      field(
        "Growth (×)",
        numberInput("scale", { value: first.scale, min: 1e-6, max: 1e6, required: true }),
        "1.3 plans for 30% more traffic.",
      ),
      speedPlace,
    ),
    future.nodes,
    el("button.primary", "Calculate"),
  );
  return el(
    "div.calculator",
    card("Size a link", "The least rate that keeps this traffic within a delay and a loss.", inputs),
    results,
  );
}

function verdict(name, answer, measure) {
  const period = answer.forecast ? days(answer.forecast.start, answer.forecast.duration) : "this history";
  return el(
    "dl.figures.card.flush.verdict",
    figure(
      "Provision",
      measure.text(answer.high),
      `for a buffer of ${span(answer.delay)} and ${percent(answer.loss)} loss`,
    ),
    figure("Estimate", measure.text(answer.capacity), `for ${period}; at least ${measure.text(answer.low)}`),
    figure(
      "Mean traffic",
      measure.text(answer.mean),
      answer.utilisation !== null && `${wholePercent(answer.utilisation)} utilisation of the estimate`,
    ),
    answer.without_suspects != null &&
      figure("Without suspects", measure.text(answer.without_suspects), [
        "the estimate if ",
        el("a", { href: streamLink(name) }, "the suspects"),
        " are glitches",
      ]),
  );
}

/** How the traffic fares on a link of the given speed. */
function faring(link, need, measure) {
  const speed = link.capacity;
  const [word, why, tone] =
    speed >= need.high
      ? ["Enough", `${measure.text(speed - need.high)} above the provision`, "calm"]
      : speed >= need.capacity
        ? ["Tight", "above the estimate, but under the provision", "soon"]
        : ["Too slow", `${measure.text(need.high - speed)} under the provision`, "over"];
  return el(
    "dl.figures.card.flush",
    figure(`A link of ${measure.text(speed)}`, word, why, tone),
    figure(
      "Loss on the link",
      percent(link.loss, 2),
      link.high > link.loss ? `up to ${percent(link.high, 2)}` : "with this buffer",
    ),
    figure("Utilisation of the link", wholePercent(link.utilisation), "mean traffic over its speed"),
  );
}

function chart(answer, curve, measure, speed) {
  const asked = answer.delay > 0 ? [answer] : []; // no buffer at all has no place on a logarithmic axis
  const points = [...curve, ...asked].sort((a, b) => a.delay - b.delay);
  const column = (name, of = points) => of.map((point) => point[name]);
  const x = column("delay");
  return {
    title: "Capacity against buffer",
    about: `What a longer buffer saves, at a loss of ${percent(answer.loss)}. Provision by the upper edge of the range, which allows for another period of such traffic.`,
    x: logarithmic(time("Buffer")),
    y: linear(measure, { title: "Capacity" }),
    curves: [
      { mark: "band", name: "Range", x: [...x, ...x.toReversed()], y: [...column("high"), ...column("low").reverse()] },
      { mark: "level", name: "Mean traffic", x, y: column("mean") },
      { mark: "fitted", name: "Estimate", x, y: column("capacity") },
      ...(speed && speed <= NEAR * Math.max(...column("high"))
        ? [{ mark: "limit", name: "Link speed", x, y: x.map(() => speed) }]
        : []),
      ...asked.map((point) => ({ mark: "point", name: "Your target", x: [point.delay], y: [point.capacity] })),
    ],
  };
}
