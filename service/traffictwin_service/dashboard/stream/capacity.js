// The capacity calculator, and its curve against the buffer.
import { remember, streamLink } from "../lib/address.js";
import { el, fill } from "../lib/dom.js";
import { percent } from "../lib/format.js";
import { live, successive } from "../lib/polling.js";
import { span, time } from "../lib/units.js";
import { card, field, figure, form, numberInput, timeField, warnings } from "../lib/widgets.js";
import { linear, logarithmic } from "../plots/axes.js";
import { plotCard } from "../plots/plot.js";

export function capacityTab({ name, model, query, ranking, signal, stream, units, ask }) {
  const first = { delay: query.delay ?? stream.interval, loss: query.loss ?? 0.01, scale: query.scale ?? 1 };
  const delay = timeField("Buffer", Number(first.delay), { required: true }, "The longest that traffic may wait.");
  const results = el("div.stack");
  const restart = successive(signal);

  function calculate(target) {
    const life = restart();
    const answer = () => ask("/capacity", { model, ...target });
    const curve = () => ask("/capacity/curve", { model, loss: target.loss, scale: target.scale });
    fill(
      results,
      live({
        signal: life,
        pending: "Sizing the link…",
        load: async () => [await answer()],
        draw: (found) => verdict(name, found, units, [...stream.warnings, ...ranking.warnings]),
      }),
      live({
        signal: life,
        pending: "Working out the curve…",
        load: () => Promise.all([answer(), curve()]),
        draw: (found, { points }) => plotCard(chart(found, points, units.capacity(found.unit))),
      }),
    );
  }

  function submit({ loss, scale }) {
    const target = { delay: delay.seconds(), loss: Number((loss / 100).toPrecision(12)), scale };
    remember(target);
    calculate(target);
  }

  calculate(first);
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
    ),
    el("button.primary", "Calculate"),
  );
  return el(
    "div.calculator",
    card("Size a link", "The least rate that keeps this traffic within a delay and a loss.", inputs),
    results,
  );
}

/** The warnings that are `known` already stand at the top of the page. */
function verdict(name, answer, units, known) {
  const measure = units.capacity(answer.unit);
  return el(
    "div.stack",
    el(
      "dl.figures.card.flush.verdict",
      figure(
        "Provision",
        measure.text(answer.high),
        `for a buffer of ${span(answer.delay)} and ${percent(answer.loss)} loss`,
      ),
      figure("Estimate", measure.text(answer.capacity), `for this history; at least ${measure.text(answer.low)}`),
      figure("Utilisation", percent(answer.utilisation, 2), `of the estimate; mean ${measure.text(answer.mean)}`),
      answer.without_suspects != null &&
        figure("Without suspects", measure.text(answer.without_suspects), [
          "the estimate if ",
          el("a", { href: streamLink(name) }, "the suspects"),
          " are glitches",
        ]),
    ),
    warnings(answer.warnings.filter((text) => !known.includes(text))),
  );
}

function chart(answer, curve, measure) {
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
      ...asked.map((point) => ({ mark: "point", name: "Your target", x: [point.delay], y: [point.capacity] })),
    ],
  };
}
