// The density and the tail.
import { percent } from "../lib/format.js";
import { plain } from "../lib/units.js";
import { linear, logShare, logarithmic } from "./axes.js";

const LOG_SPREAD = 1000; // beyond this ratio, the API spaces the bins by their logarithms
const SHOWN = 0.995;

export const measuredAndFitted = ({ x, measured, fitted }) => [
  { mark: "measured", name: "Measured", x, y: measured },
  { mark: "fitted", name: "Fitted", x, y: fitted },
];

/** `parted` is the report whose components are shown, if there is one. */
export function density(report, parted, measure, noun) {
  const { edges, measured, fitted } = report.density;
  const title = "Density";
  const about = "How common each value is.";
  if (!measured.length) return { title, about, blank: `All the ${noun} are zero.` };
  const masses = measured.map((height, bin) => height * (edges[bin + 1] - edges[bin]));
  const total = masses.reduce((sum, mass) => sum + mass);
  const byLog = edges.at(-1) > LOG_SPREAD * edges[0];
  // A few far samples would squeeze all the others into a corner, and the tail plot shows them better.
  let below = 0;
  const bulk = 1 + masses.findIndex((mass) => (below += mass) >= SHOWN * total);
  const bins = byLog || bulk > 0.6 * masses.length ? masses.length : Math.min(Math.max(bulk + 1, 12), masses.length);
  const [lows, highs] = [edges.slice(0, bins), edges.slice(1, bins + 1)];
  const x = lows.map((low, bin) => (byLog ? Math.sqrt(low * highs[bin]) : (low + highs[bin]) / 2));
  const heights = (values) =>
    lows.map(
      (low, bin) => values[bin] * (byLog ? (highs[bin] - low) / Math.log10(highs[bin] / low) : highs.at(-1) - lows[0]),
    );
  const shape = heights(measured);
  const components = parted?.density.components.length > 1 ? parted.density.components : [];
  return {
    title,
    about: [
      `How common each value is: the commonest are near ${measure.text(x[shape.indexOf(Math.max(...shape))])}.`,
      total < SHOWN && `The ${percent(1 - total, 2)} that are zero are left out.`,
      bins < masses.length && "For the largest, see the tail.",
    ]
      .filter(Boolean)
      .join(" "),
    x: byLog ? logarithmic(measure) : linear(measure, { rangemode: "normal" }),
    y: linear(plain(byLog ? "Share per decade" : "Relative density")),
    curves: [
      {
        mark: "area",
        name: "Measured",
        x: lows.flatMap((low, bin) => [low, highs[bin]]),
        y: shape.flatMap((y) => [y, y]),
      },
      ...components.map((component, index) => ({
        mark: "guide",
        name: parted === report ? "Components" : `Components of ${parted.model}`,
        detail: `Component ${index + 1}`,
        x,
        y: heights(component),
      })),
      { mark: "fitted", name: "Fitted", x, y: heights(fitted) },
    ],
  };
}

export function tail({ tail }, measure, noun) {
  const card = { title: "Tail", about: "How rare large values are." };
  if (tail.x.length < 2) return { ...card, blank: `The ${noun} take too few values to have a tail.` };
  const rarest = Math.min(...tail.measured);
  const rare = tail.measured.findLastIndex((share, index) => share >= 0.01 || !index);
  return {
    ...card,
    about: `How rare large values are: ${percent(tail.measured[rare], 2)} of ${noun} are above ${measure.text(tail.x[rare])}. A power law would be straight here.`,
    x: logarithmic(measure),
    y: logShare("Share above", rarest / 10),
    curves: measuredAndFitted(tail),
  };
}
