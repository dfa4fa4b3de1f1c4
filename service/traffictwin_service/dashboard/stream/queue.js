// Sizes and durations say nothing of when traffic comes, so their calculator is the M/G/1 queue.
import { remember } from "../lib/address.js";
import { el, fill } from "../lib/dom.js";
import { percent } from "../lib/format.js";
import { live, successive } from "../lib/polling.js";
import { Measure, plain, time } from "../lib/units.js";
import { card, field, figure, form, notice, numberInput, warnings } from "../lib/widgets.js";
import { linear } from "../plots/axes.js";
import { plotCard } from "../plots/plot.js";
import { fittedWith } from "./models.js";

const LOADS = [0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9];

/** How fast the server is. Jobs that are lengths of time set their own pace. */
function server({ baseUnit: unit, factor }) {
  if (unit === "s") return { speed: () => 1 / factor };
  if (unit === "B") return { label: "Link rate (Mbit/s)", speed: (rate) => (1e6 * rate) / (8 * factor) };
  return { label: `Speed (${unit || "units"}/s)`, speed: (rate) => rate };
}

export function queueTab({ model: chosen, query, ranking, signal, units, ask }) {
  const usable = fittedWith(ranking, "queue");
  if (!usable.length)
    return notice("info", "The queue needs a model of independent samples, and none fits this stream.");
  const model = usable.includes(chosen) ? chosen : usable[0];
  const { label, speed } = server(units.sample);
  const first = { busy: query.busy ?? 70, rate: query.rate ?? 100 };
  const results = el("div.stack");
  const restart = successive(signal);

  function calculate({ busy, rate }) {
    const at = (utilisation) => ask("/queue", { model, utilisation, speed: speed(rate) });
    const load = () => Promise.all([busy / 100, ...LOADS].map(at));
    const draw = async (answer, ...curve) =>
      el("div.stack", verdict(answer), warnings(answer.warnings), await plotCard(chart(answer, curve)));
    fill(results, live({ signal: restart(), seconds: 60, pending: "Working out the queue…", load, draw }));
  }

  calculate(first);
  const inputs = form(
    (target) => {
      remember(target);
      calculate(target);
    },
    el(
      "div.fields.single",
      field("Utilisation (%)", numberInput("busy", { value: first.busy, min: 0.01, max: 99.99, required: true })),
      label && field(label, numberInput("rate", { value: first.rate, min: 1e-9, required: true })),
    ),
    el("button.primary", "Calculate"),
  );
  const about = `Jobs like these come at random (Poisson), and one server takes them in turn (M/G/1). This uses the ${model} model.`;
  return el("div.calculator", card("Size a server", about, inputs), results);
}

function verdict({ mean_wait, wait_quantiles, arrival_rate, utilisation }) {
  const wait = (seconds) => time().text(seconds);
  return el(
    "dl.figures.card.flush.verdict",
    figure("Mean wait", wait(mean_wait), `median ${wait(wait_quantiles.p50)}`),
    figure("99th percentile", wait(wait_quantiles.p99), `95th ${wait(wait_quantiles.p95)}`),
    figure("Throughput", plain("", "jobs/s").text(arrival_rate), `at ${percent(utilisation, 4)} utilisation`),
  );
}

function chart(answer, curve) {
  const points = [...curve, answer].sort((a, b) => a.utilisation - b.utilisation);
  const x = points.map((point) => point.utilisation);
  const finite = (seconds) => (seconds === "infinite" ? null : seconds);
  const slowest = (point) => finite(point.wait_quantiles.p99);
  return {
    title: "Wait against utilisation",
    about:
      "How long jobs wait for their turn as the server fills. Heavy tails make the wait long well before it is full.",
    x: linear(new Measure("Utilisation", [[1, "%"]], 100)),
    y: linear(time("Wait")),
    curves: [
      { mark: "guide", name: "Mean", x, y: points.map((point) => finite(point.mean_wait)) },
      { mark: "fitted", name: "99th percentile", x, y: points.map(slowest) },
      { mark: "point", name: "Your target", x: [answer.utilisation], y: [slowest(answer)] },
    ],
  };
}
