// One way to draw: what was measured is blue, and what a model says is an orange line.
import { el } from "../lib/dom.js";
import { literal, loadPlotly } from "./plotly.js";

const MARKS = {
  measured: (c, points) => ({ mode: "markers", marker: { color: c.measured, size: points > 100 ? 4.5 : 6 } }),
  real: (c) => ({ line: { color: c.measured, width: 1 } }),
  area: (c) => ({ line: { color: c.measured, width: 1 }, fill: "tozeroy", fillcolor: `${c.measured}38` }),
  history: (c) => ({ line: { color: c.measured, width: 2 } }),
  dots: (c) => ({ mode: "markers", marker: { color: c.measured, size: 3.5, opacity: 0.4 } }),
  series: (c, points) => ({
    mode: points > 50 ? "lines" : "lines+markers",
    line: { color: c.measured, width: 1.5 },
    marker: { size: 4 },
  }),
  level: (c) => ({ line: { color: c.measured, width: 1.5, dash: "4px,4px" } }),
  fitted: (c, points) => ({ line: { color: c.fitted, width: points > 100 ? 1.5 : 2 } }),
  forecast: (c) => ({ line: { color: c.fitted, width: 2.25 } }),
  drawn: (c) => ({ line: { color: c.fitted, width: 1 } }),
  scatter: (c) => ({ mode: "markers", marker: { color: c.fitted, size: 3, opacity: 0.7 } }),
  band: (c) => ({ line: { width: 0 }, fill: "toself", fillcolor: `${c.fitted}2e`, hoverinfo: "skip" }),
  point: (c) => ({ mode: "markers", marker: { color: c.text, size: 10, line: { color: c.surface, width: 2 } } }),
  guide: (c) => ({ line: { color: c.muted, width: 1.25, dash: "2px,3px" } }),
  suspect: (c) => ({
    mode: "markers",
    cliponaxis: false,
    marker: { symbol: "diamond", color: c.error, size: 10, line: { color: c.surface, width: 1 } },
  }),
  beyond: (c) => ({ mode: "markers", cliponaxis: false, marker: { symbol: "triangle-up", color: c.text, size: 8 } }),
  limit: (c) => ({ line: { color: c.text, width: 1.25, dash: "6px,4px" } }),
  threshold: (c) => ({ line: { color: c.error, width: 1.25, dash: "2px,3px" } }),
  faint: (c) => ({ line: { color: `${c.muted}66`, width: 1 } }),
};

/** What draws each plot, for as long as it is on the page. */
const painters = new Map();

const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.clientWidth) painters.get(target)();
  for (const canvas of painters.keys()) {
    if (canvas.isConnected) continue;
    painters.delete(canvas);
    sizes.unobserve(canvas);
    window.Plotly.purge(canvas);
  }
});
addEventListener("themechange", () => painters.forEach((paint) => paint()));

/** A finger that is drawn across a plot means to scroll the page. */
export const canDrag = () => !matchMedia("(pointer: coarse)").matches;

function palette() {
  const style = getComputedStyle(document.body);
  const names = ["measured", "fitted", "text", "muted", "line", "grid", "surface", "error"];
  return { font: style.fontFamily, ...Object.fromEntries(names.map((n) => [n, style.getPropertyValue(`--${n}`)])) };
}

function layout(x, y, colours, selectable) {
  const axis = ({ title, layout }) => ({
    title: { text: literal(title), standoff: 10, font: { size: 12 } },
    fixedrange: true,
    automargin: true,
    gridcolor: colours.grid,
    zerolinecolor: colours.line,
    tickangle: 0,
    ticklabelstandoff: 4,
    ...layout,
  });
  return {
    xaxis: { ...axis(x), zeroline: false, showline: true, linecolor: colours.line, fixedrange: !selectable },
    yaxis: axis(y),
    margin: { t: 8, r: 20, b: 40, l: 48 },
    font: { family: colours.font, size: 11, color: colours.muted },
    hoverlabel: {
      bgcolor: colours.surface,
      bordercolor: colours.line,
      font: { family: colours.font, color: colours.text },
    },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    dragmode: selectable && "zoom",
    hoverdistance: 100,
  };
}

/**
 * A plot with its key. Each curve has a `mark`, a `name`, and `x` and `y` in the API's terms; `about` is the plot in
 * words. Curves that share a name share a line of the key, and one that is an `extra` does not widen the axes.
 * A drag across the plot gives `onselect` its two ends.
 */
export async function plot({ about, x, y, curves, onselect }) {
  const Plotly = await loadPlotly();
  const values = (side) => curves.flatMap((curve) => (curve.extra ? [] : curve[side])).filter((value) => value != null);
  const [across, up] = [x(values("x")), y(values("y"))];
  const traces = curves.map((curve) => ({
    x: curve.x.map(across.place),
    y: curve.y.map((value) => (value == null ? null : up.place(value))),
    text: curve.x.map(
      (at, k) => `${literal(curve.detail ?? curve.name)}<br>${literal(`${across.text(at)}: ${up.text(curve.y[k])}`)}`,
    ),
    mode: "lines",
    hoverinfo: "text",
  }));
  const canvas = el("div.canvas", {
    role: "img",
    "aria-label": `${up.title} against ${across.title || "time"}. ${about}`,
  });
  const selectable = Boolean(onselect) && canDrag();
  painters.set(canvas, () => {
    const colours = palette();
    const styled = traces.map((trace, index) => ({ ...trace, ...MARKS[curves[index].mark](colours, trace.x.length) }));
    const size = { width: canvas.clientWidth, height: canvas.clientHeight };
    const first = !canvas.data;
    Plotly.react(canvas, styled, structuredClone({ ...layout(across, up, colours, selectable), ...size }), {
      displayModeBar: false,
      doubleClick: false,
      showTips: false,
      showAxisDragHandles: false,
    });
    if (first && selectable)
      canvas.on("plotly_relayout", () => onselect(...canvas.layout.xaxis.range.map(across.valueAt)));
  });
  sizes.observe(canvas);
  const order = Object.keys(MARKS);
  const key = [...new Map(curves.map((curve) => [curve.name, curve.mark]))].sort(
    (a, b) => order.indexOf(a[1]) - order.indexOf(b[1]),
  );
  return el(
    "div.plot",
    canvas,
    el(
      "ul.key",
      key.map(([name, mark]) => el(`li.${mark}`, name)),
    ),
  );
}

/** A plot under a title and a sentence. Without curves, the sentence stands alone and says why. */
export async function plotCard({ title, ...chart }, ...more) {
  const body = chart.curves ? await plot(chart) : el("p.blank", chart.blank);
  return el("section.card.chart", el("h2", title), el("p.about", chart.about), body, more);
}
