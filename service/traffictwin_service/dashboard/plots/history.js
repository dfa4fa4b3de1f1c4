// The stream's own figures over time.
import { dates, linear } from "./axes.js";

export function history(rows, measure, noun) {
  const x = rows.map((row) => row.to);
  const column = (name) => rows.map((row) => row[name]);
  return {
    title: "History",
    about: `The mean of the ${noun} that reached the service in each period, beside the figures of all ${noun} until then.`,
    x: dates,
    y: linear(measure),
    curves: [
      { mark: "guide", name: "95th percentile", x, y: column("p95") },
      { mark: "level", name: "Overall mean", x, y: column("mean") },
      { mark: "series", name: "Mean of the period", x, y: column("recent_mean") },
    ],
  };
}
