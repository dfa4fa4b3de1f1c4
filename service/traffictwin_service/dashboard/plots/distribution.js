// The density and the tail.
import { percent } from "../lib/format.js";
import { plain } from "../lib/units.js";
import { linear, logShare, logarithmic } from "./axes.js";

const FEW_ZEROS = 0.005;

export const measuredAndFitted = ({ x, measured, fitted }) => [
  { mark: "measured", name: "Measured", x, y: measured },
  { mark: "fitted", name: "Fitted", x, y: fitted },
];

/** `parted` is the report whose components are shown, if there is one. */
export function density(report, parted, measure, noun) {
  const { edges, measured, fitted, bulk, logarithmic: byLog } = report.density;
  const title = "Density";
  const about = "How common each value is.";
  if (!measured.length) return { title, about, blank: `All the ${noun} are zero.` };
  const masses = measured.map((height, bin) => height * (edges[bin + 1] - edges[bin]));
  const total = masses.reduce((sum, mass) => sum + mass);
  // A few far samples would squeeze all the others into a corner, and the tail plot shows them better.
  const [first, end] = bulk;
  const [lows, highs] = [edges.slice(first, end), edges.slice(first + 1, end + 1)];
  const x = lows.map((low, bin) => (byLog ? Math.sqrt(low * highs[bin]) : (low + highs[bin]) / 2));
  const width = (low, bin) => (byLog ? (highs[bin] - low) / Math.log10(highs[bin] / low) : highs.at(-1) - lows[0]);
  const heights = (values) => lows.map((low, bin) => values[first + bin] * width(low, bin));
  const shape = heights(measured);
  const components = parted?.density.components.length > 1 ? parted.density.components : [];
  return {
    title,
    about: [
      `How common each value is: the commonest are near ${measure.text(x[shape.indexOf(Math.max(...shape))])}.`,
      1 - total > FEW_ZEROS && `The ${percent(1 - total, 2)} that are zero are left out.`,
      end < masses.length && "For the largest, see the tail.",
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
