// The recursive EM's progress.
import { counted } from "../lib/format.js";
import { plain } from "../lib/units.js";
import { linear, logarithmic } from "./axes.js";

const describe = ({ family, components }) => counted(components, `${family.replace("gaussian", "Gaussian")} component`);

/** `parameters` are those of the model that the steps led to. */
export function convergence({ likelihood }, parameters) {
  const card = {
    title: "EM convergence",
    about: "The mixture's log-likelihood as samples came in. Once it is level, the fit has settled.",
  };
  const { family = "exponential", weights } = parameters.marginal ?? parameters;
  const rivals = likelihood.filter((run) => run.family === family && run.steps.length > 1);
  if (!rivals.length) return { ...card, blank: "The recursive EM has not taken two steps yet." };
  const curve = (run) => ({ x: run.samples, y: run.log_likelihoods, detail: describe(run) });
  const chosen = rivals.find((run) => run.components === weights.length);
  return {
    ...card,
    x: logarithmic(plain("Samples seen")),
    y: linear(plain("Mean log-likelihood"), { rangemode: "normal" }),
    curves: [
      ...rivals.filter((run) => run !== chosen).map((run) => ({ mark: "faint", name: "More or fewer", ...curve(run) })),
      ...(chosen ? [{ mark: "fitted", name: describe(chosen), ...curve(chosen) }] : []),
    ],
  };
}
