// What a stream's page opens with: its real traffic, a synthetic trace beside it, and its suspects.
import { remember } from "../lib/address.js";
import { read, streamPath } from "../lib/api.js";
import { el, fill, update } from "../lib/dom.js";
import { counted, percent } from "../lib/format.js";
import { poll } from "../lib/polling.js";
import { span } from "../lib/units.js";
import { figure, notice, waiting } from "../lib/widgets.js";
import { canDrag, plot, plotCard } from "../plots/plot.js";
import { loadPlotly } from "../plots/plotly.js";
import { trace, traceLength } from "../plots/trace.js";
import { POINTS, ceiling, realChart, syntheticChart, thinned } from "../plots/traffic.js";
import { isDated } from "./figures.js";
import { ALL, periodControls, rounded } from "./period.js";
import { removePeriod, suspectsCard } from "./repairs.js";

const REFRESH_SECONDS = 15;
const MOST_DRAWN = 50000; // samples; more than a stream keeps by default
const AROUND_SUSPECT = 48; // intervals on either side
const LATEST = 1e10; // seconds since 1970, as in the service
const NOT_KEPT = { times: [], values: [], kept_from: null };

function whyNotKept({ kind, keep, start }) {
  if (kind !== "rate")
    return `Real traffic is plotted for rate streams only: a stream of kind ${kind} keeps no samples.`;
  if (keep === 0)
    return "There is no real traffic to plot: keep is 0 in this stream's settings, so it keeps no samples.";
  if (start === null) return "There is no real traffic to plot: samples are kept only if they come with times.";
  return "There is no real traffic to plot yet: a stream that was imported or upgraded keeps samples from its next one on.";
}

const edge = (text) => (text && text >= 0 && text <= LATEST ? Number(text) : null);

/** The times at which the plots of a period begin and end. */
function edgesOf({ times, count, interval, kept_from }, { from, to }) {
  const start = from ?? (to === null || to > kept_from ? kept_from : Math.max(to - interval, 0));
  const last = times.at(-1) ?? start;
  // The newest sample may be missing from the last stretch of a thinned list, and a drag must be able to reach it.
  return [start, to ?? last + interval + (count > times.length ? (last - start) / (POINTS / 2 - 1) : 0)];
}

/**
 * It needs no model, so it does not wait for one: `view.model` is null until there is a fit, and false if there can be
 * none. Its node has a method `follow`, for when the view's stream or model may have changed.
 */
export function trafficPart(view) {
  const { name, query, signal, units, ask } = view;
  const dated = isDated(view.stream);
  let chosen = { from: edge(query.from), to: edge(query.to) };
  let seed = Number(query.seed ?? 1);
  let real = null; // the service's `period`, what was `asked` for, and the `edges` of its plot
  let synthetic = null; // the `drawn` trace or a `problem`, with the `asked` and `edges` that it is for
  let followed = null;
  let painted = [];

  const samples = (parameters) => read(streamPath(name, "/samples"), { points: POINTS, ...parameters }, { signal });
  const controls = periodControls({
    dated,
    choose,
    recent,
    remove: view.stream.sum ? null : (period) => removePeriod(view, period, report),
  });
  const fullScale = el("input", { type: "checkbox", onchange: paint });
  const scaleChoice = el("label.check", fullScale, "Fit the scale to the highest peak");
  const another = el("button.corner", { onclick: drawAnother }, "Draw another");
  const [realPane, syntheticPane] = [el("div.chart"), el("div.chart")];
  const [figures, trouble, suspects] = [el("dl.figures"), el("div"), el("div")];
  const outcome = el("div", { role: "status", tabindex: -1 });
  const both = el(
    "section.card.traffic",
    el("div.panes", realPane, syntheticPane),
    el("div.readings", figures, scaleChoice),
    controls.node,
  );
  const body = el("div.stack", waiting("Reading the traffic…"));

  function choose(period) {
    chosen = period;
    remember(period);
    controls.write(period);
    readNow();
  }

  async function recent(seconds) {
    try {
      // A thinned list may leave out the newest sample, but the list of its last stretch has it.
      const { times } = await samples({ from: (await samples(ALL)).times.at(-1) });
      if (times.length) choose({ from: Math.max(times.at(-1) - seconds, 0), to: null });
    } catch (problem) {
      if (!signal.aborted) fail(problem);
    }
  }

  function report(text) {
    fill(outcome, notice("info", text));
    setTimeout(() => outcome.focus()); // once the dialog has closed: the button that opened it may be about to go
  }

  function drawAnother() {
    remember({ seed: ++seed });
    drawNow();
  }

  function showSuspect(time) {
    const reach = AROUND_SUSPECT * view.stream.interval;
    choose(rounded(time - reach, time + reach, real.period.kept_from));
    both.scrollIntoView({ block: "nearest" });
  }

  async function readReal() {
    const asked = chosen;
    const [period] = await Promise.all([view.stream.kind === "rate" ? samples(asked) : NOT_KEPT, loadPlotly()]);
    if (asked !== chosen) return;
    fill(trouble);
    if (period !== real?.period || asked !== real.asked) {
      real = { period, asked, edges: period.kept_from === null ? null : edgesOf(period, asked) };
      drawNow();
    }
    await paint();
  }

  async function readSynthetic() {
    const { model, stream } = view;
    if (!model || !real) return;
    const { edges, asked } = real;
    const wanted = edges
      ? { start: edges[0], n: Math.min(Math.ceil((edges[1] - edges[0]) / stream.interval) || 1, MOST_DRAWN) }
      : { n: traceLength(stream) };
    try {
      const drawn = await ask("/synthetic", { model, seed, ...wanted });
      if (drawn !== synthetic?.drawn || edges !== synthetic.edges) synthetic = { drawn, edges, asked };
    } catch (problem) {
      if (problem.outage || signal.aborted) throw problem;
      synthetic = { problem, edges };
    }
    await paint();
  }

  async function paint() {
    // plotly covers the page while the reader drags, and a new plot would drop the drag.
    if (!real || document.querySelector(".dragcover")) return;
    const state = [real, synthetic, followed, fullScale.checked];
    if (state.every((part, index) => part === painted[index])) return;
    painted = state;
    const focused = document.activeElement;
    await (real.edges ? paintBoth() : paintSyntheticAlone());
    const actions = { show: showSuspect, done: report };
    update(suspects, view.stream.suspects.length > 0 && suspectsCard(view, real.period.kept_from, actions));
    if (focused === another) another.focus({ preventScroll: true });
  }

  /** What stands where the synthetic trace is not there to be drawn. */
  function withoutTrace() {
    if (view.model === false)
      return el("p.blank", view.ranking ? "There are too few samples for a model." : "There is no model to draw from.");
    return synthetic?.problem ? notice("error", synthetic.problem.message) : waiting("Drawing a trace…");
  }

  async function paintSyntheticAlone() {
    const drawn = view.model && synthetic?.edges === null && synthetic.drawn;
    const content = drawn ? await plotCard(trace(drawn, view.stream, units), another) : withoutTrace();
    fill(body, el("p.about", whyNotKept(view.stream)), view.model !== false && content);
  }

  async function paintBoth() {
    const { period, edges } = real;
    const { suspects, link_speed } = view.stream;
    const measure = units.sample;
    const speed = link_speed && (link_speed * units.capacity().factor) / measure.factor;
    // While a live stream's period grows, the trace before stays until the next has come.
    const current = synthetic?.edges && synthetic.asked === real.asked;
    const drawn = view.model && current && synthetic.drawn;
    const points = drawn ? thinned(drawn, synthetic.edges[0]) : { values: [] };
    const series = { real: period.values, synthetic: points.values, suspects, speed };
    const [usual, full] = [false, true].map((fullScale) => ceiling({ ...series, fullScale }));
    const scale = { edges, dated, measure, speed, top: fullScale.checked ? full : usual };
    const length = span((real.asked.to ?? (period.times.at(-1) ?? edges[0]) + period.interval) - edges[0]);
    const hint = canDrag() ? " Drag across the plot to select a period." : "";
    const about = `${counted(period.count, "sample")} in ${length}.${hint}`;
    const onselect = (from, to) => choose(rounded(from, to, period.kept_from));
    const pane = async (node, title, about, content, ...more) =>
      fill(node, el("h2", title), el("p.about", about), await content, more);
    await pane(
      realPane,
      "Real traffic",
      about,
      period.count
        ? plot({ ...realChart(period, suspects, scale), about, onselect })
        : el("p.blank", "No samples are kept in this period."),
    );
    const extent =
      drawn?.values?.length === MOST_DRAWN ? `The first ${span(MOST_DRAWN * drawn.interval)}` : "The same period";
    const source = drawn ? `${extent}, drawn from the ${drawn.model} model.` : "The same period, from the model.";
    await pane(
      syntheticPane,
      "Synthetic trace",
      source,
      drawn ? plot({ ...syntheticChart(points, scale), about: source, onselect }) : withoutTrace(),
      drawn && another,
    );
    update(
      figures,
      figure("Period's mean", measure.text(period.mean)),
      figure("Period's 95th percentile", measure.text(period.p95)),
      figure("Period's maximum", measure.text(period.max)),
      speed &&
        figure(
          "Link speed",
          measure.text(speed),
          period.count > 0 && `95th percentile at ${percent(period.p95 / speed, 2)}`,
        ),
    );
    scaleChoice.hidden = usual >= full;
    controls.suit(edges, period);
    if (body.firstChild !== both) fill(body, both);
  }

  function fail(problem) {
    if (problem.outage) return;
    update(trouble, notice("error", problem.message));
    // A period that the address named may be one that the service refuses, and the controls are not there yet.
    if (!real && chosen !== ALL) choose(ALL);
    else if (!real) fill(body);
  }

  function follow() {
    const { count, suspects, link_speed, keep } = view.stream;
    const now = JSON.stringify([view.model, suspects, link_speed, keep, real?.edges ? null : count]);
    if (now === followed) return;
    followed = now;
    readNow();
    drawNow();
  }

  const readNow = poll(signal, REFRESH_SECONDS, readReal, fail);
  const drawNow = poll(signal, REFRESH_SECONDS, readSynthetic, fail);
  controls.write(chosen);
  return Object.assign(el("div.stack", trouble, body, outcome, suspects), { follow });
}
