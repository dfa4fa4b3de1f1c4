// How many servers a stream of requests needs.
import { remember } from "../lib/address.js";
import { el, fill } from "../lib/dom.js";
import { percent, whole } from "../lib/format.js";
import { wholePercent } from "../lib/outlook.js";
import { live, successive } from "../lib/polling.js";
import { span } from "../lib/units.js";
import { card, field, figure, form, notice, numberInput, timeField, warnings } from "../lib/widgets.js";

const tidy = (value) => Number(value.toPrecision(12));

export function serversTab({ model, query, ranking, signal, stream, ask }) {
  const first = { speed: query.each, wait: query.wait ?? 1, quantile: query.quantile ?? 0.99, scale: query.scale ?? 1 };
  const wait = timeField("Wait", Number(first.wait), { required: true }, "Before a server takes the request.");
  const work = stream.mean_size === null ? "requests" : stream.unit?.replace(/^requests$/, "") || "size units";
  const results = el("div.stack", notice("info", "Give the speed of one server."));
  const restart = successive(signal);

  function calculate(target) {
    const known = [...stream.warnings, ...ranking.warnings]; // which stand at the top of the page
    const load = async () => [await ask("/servers", { model, ...target })];
    const draw = (answer) =>
      el("div.stack", verdict(answer), warnings(answer.warnings.filter((text) => !known.includes(text))));
    fill(results, live({ signal: restart(), pending: "Queueing the requests…", load, draw }));
  }

  function submit({ speed, share, scale }) {
    const target = { wait: wait.seconds(), quantile: tidy(share / 100), scale };
    remember({ ...target, each: speed });
    calculate({ ...target, speed });
  }

  if (first.speed) calculate(first);
  const inputs = form(
    submit,
    el(
      "div.fields.single",
      field(
        `Speed (${work}/s)`,
        numberInput("speed", { value: first.speed, min: 1e-30, required: true }),
        "Of one server, which takes one request at a time.",
      ),
      wait.node,
      field(
        "Requests (%)",
        numberInput("share", { value: tidy(100 * first.quantile), min: 50, max: 100, required: true }),
        "The share that must wait no longer.",
      ),
      field(
        "Growth (×)",
        numberInput("scale", { value: first.scale, min: 1e-6, max: 1e6, required: true }),
        "1.3 plans for 30% more requests.",
      ),
    ),
    el("button.primary", "Calculate"),
  );
  const about = "The fewest servers, behind one queue, that keep up with this stream's own bursts.";
  return el("div.calculator", card("Count servers", about, inputs), results);
}

const verdict = ({ servers, low, high, wait, quantile, utilisation, service_time }) =>
  el(
    "dl.figures.card.flush.verdict",
    figure("Provision", whole(high), `servers, for ${percent(quantile, 6)} to wait at most ${span(wait)}`),
    figure("Estimate", whole(servers), `for this history; at least ${whole(low)}`),
    figure("Utilisation", wholePercent(utilisation), `of the estimate, at ${span(service_time)} a request`),
  );
