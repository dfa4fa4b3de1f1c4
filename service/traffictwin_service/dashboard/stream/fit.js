// The overview below the traffic: measured beside fitted, and the history.
import { read, streamPath } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { live } from "../lib/polling.js";
import { warnings } from "../lib/widgets.js";
import { convergence } from "../plots/convergence.js";
import { density, tail } from "../plots/distribution.js";
import { history } from "../plots/history.js";
import { autocorrelation, profiles, varianceByScale } from "../plots/memory.js";
import { plotCard } from "../plots/plot.js";
import { isDated } from "./figures.js";
import { fittedWith } from "./models.js";

export const fitTab = (view) => el("div.charts", diagnosticsPart(view), historyPart(view));

function historyPart({ name, signal, stream, units }) {
  const noun = stream.kind === "arrivals" ? "gaps" : "samples";
  const load = async () => [await read(streamPath(name, "/history"), {}, { signal })];
  return live({
    signal,
    seconds: 30,
    load,
    draw: (rows) => rows.length > 1 && plotCard(history(rows, units.sample, noun)),
  });
}

function diagnosticsPart(view) {
  const { model, signal, units, ask } = view;
  const load = async () => {
    const report = await ask("/diagnostics", { model });
    const own = report.density.components.length > 0 && (await ask(`/models/${model}`));
    if (own?.fit?.steps !== undefined) return [report, report, own];
    // The recursive EM did not lead to this model, so its steps and components are those of the model that it did.
    const [learnt] = fittedWith(view.ranking, "recursion");
    if (!learnt) return [report];
    return Promise.all([report, ask("/diagnostics", { model: learnt }), ask(`/models/${learnt}`)]);
  };
  const draw = async (report, recursion, fitted) => {
    const { stream } = view;
    const measure = report.series === "counts" ? units.load : units.sample;
    const step = report.series === "counts" || stream.kind === "rate" ? stream.interval : null;
    const noun = report.series === "counts" ? "intervals" : report.series;
    const parted = [report, recursion].find((each) => each?.series === report.series && each.density.components.length);
    const charts = [
      density(report, parted, measure, noun),
      tail(report, measure, noun),
      autocorrelation(report, step, noun),
      varianceByScale(report, step, noun),
      ...(units.load ? profiles(report, units.load, isDated(stream)) : []),
      ...(fitted ? [convergence(recursion, fitted.parameters)] : []),
    ];
    return [warnings(report.warnings), await Promise.all(charts.map((chart) => plotCard(chart)))];
  };
  return live({ signal, pending: "Comparing the model with the stream…", load, draw });
}
