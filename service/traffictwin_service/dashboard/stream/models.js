// The models ranked, and the parameters of the chosen one.
import { streamLink } from "../lib/address.js";
import { download, streamPath } from "../lib/api.js";
import { el, fill } from "../lib/dom.js";
import { fixed } from "../lib/format.js";
import { live } from "../lib/polling.js";
import { card, notice, warnings } from "../lib/widgets.js";
import { parameters } from "./parameters.js";

const SCORES = {
  marginal: "Distribution",
  tail: "Tail",
  autocorrelation: "Autocorrelation",
  burstiness: "Bursts",
  queueing: "Queueing",
  total: "Total",
};

/** The names of the models that could be fitted and have this capability, the best first. */
export const fittedWith = ({ models }, capability) =>
  models.filter((row) => row.scores && row.capabilities.includes(capability)).map((row) => row.model);

export function modelsTab(view) {
  const { name, model, signal, ask } = view;
  const path = `/models/${encodeURIComponent(model)}`;
  const refusal = el("div");
  const save = () =>
    download(streamPath(name, path), {}, `${name}.${model}.json`, signal).then(
      () => fill(refusal),
      (problem) => fill(refusal, notice("error", problem.message)),
    );
  const describe = (fitted) =>
    el(
      "div.documents",
      card(
        `Parameters of ${fitted.model}`,
        "All that a draw needs, in the units that the samples came in.",
        warnings(fitted.warnings ?? []),
        el("button.corner", { onclick: save }, "Save as JSON"),
        refusal,
        parameters(fitted.parameters),
      ),
      fitted.fit && card("How the fit went", null, parameters(fitted.fit)),
    );
  return el(
    "div.stack",
    live({ signal, seconds: 5, load: () => [view.ranking], draw: (ranking) => ranked(name, model, ranking) }),
    live({ signal, pending: "Loading the parameters…", load: async () => [await ask(path)], draw: describe }),
  );
}

function ranked(name, chosen, { best, models }) {
  const worst = Math.max(...models.map((row) => row.scores?.total ?? 0));
  // Only arrivals with sizes are scored on queueing.
  const shown = Object.keys(SCORES).filter((key) => key !== "queueing" || models[0].scores?.queueing != null);
  const rows = models.map(({ model, scores, unavailable }) =>
    el(
      "tr",
      { "aria-current": model === chosen && "true" },
      el(
        "td",
        scores ? el("a", { href: streamLink(name, "models", { model }) }, model) : model,
        model === best && el("span.tag", "best"),
      ),
      scores
        ? [
            shown.map((score) => el(`td.${score}`, fixed(scores[score], 3))),
            el("td.bar", el("progress", { max: worst || 1, value: scores.total, "aria-hidden": "true" })),
          ]
        : el("td.reason", { colspan: shown.length + 1 }, unavailable),
    ),
  );
  const head = el(
    "tr",
    ["Model", ...shown.map((score) => SCORES[score])].map((title) => el("th", { scope: "col" }, title)),
    el("td"),
  );
  return card(
    "Ranking",
    "Each model's error against the stream: 0 is a perfect match. Totals within 0.01 of each other count as a tie.",
    el("div.scrolls", el("table.numbers.ranking", el("thead", head), el("tbody", rows))),
  );
}
