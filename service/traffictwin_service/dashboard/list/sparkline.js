// A row's small plot. It is plain SVG, so that the list does not wait for plotly.

const [WIDTH, HEIGHT, INSET] = [120, 28, 2];

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** From zero, so that noise does not look like growth. A null breaks the line. */
export function sparkline(values, label) {
  const top = Math.max(...values) || 1;
  const x = (index) => (INSET + ((WIDTH - 2 * INSET) * index) / Math.max(values.length - 1, 1)).toFixed(1);
  const y = (value) => (HEIGHT - INSET - ((HEIGHT - 2 * INSET) * value) / top).toFixed(1);
  let [line, area] = ["", ""];
  values.forEach((value, index) => {
    if (value === null) return;
    const [point, foot] = [`${x(index)} ${y(value)}`, `${x(index)} ${y(0)}`];
    const [begins, ends] = [values[index - 1] == null, values[index + 1] == null];
    line += `${begins ? `M${point}` : ""}L${point}`;
    area += `${begins ? `M${foot}` : ""}L${point}${ends ? `L${foot}Z` : ""}`;
  });
  return svg(
    "svg",
    { class: "sparkline", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label },
    svg("path", { class: "under", d: area }),
    svg("path", { d: line }),
  );
}
