// Lays out any model's document by its shape alone, so that a new model needs nothing here.
import { el } from "../lib/dom.js";
import { counted, number, whole } from "../lib/format.js";
import { table } from "../lib/widgets.js";

const MOST_ROWS = 32;
const MOST_COLUMNS = 12;
const MOST_UNFOLDED = 48; // cells

const title = (name) => name.replaceAll("_", " ");
const isPlain = (value) => value === null || typeof value !== "object";
const isColumn = (value) =>
  Array.isArray(value) && value.length > 0 && value.length <= MOST_ROWS && value.every(isPlain);
const isLong = (value) => Array.isArray(value) && value.length > MOST_ROWS && value.every(isPlain);

function text(value) {
  if (value === null || value.length === 0) return "none";
  if (typeof value === "number") return Number.isSafeInteger(value) ? whole(value) : number(value, 5);
  if (isPlain(value)) return { true: "yes", false: "no" }[value] ?? value;
  if (!Array.isArray(value)) return counted(Object.keys(value).length, "field");
  return `${counted(value.length, "value")}, ${number(Math.min(...value))} to ${number(Math.max(...value))}`;
}

const numbered = (headings, rows) =>
  table(
    ["", ...headings],
    rows.map((row, index) => [index + 1, ...row.map(text)]),
  );

function list(items) {
  if (Array.isArray(items[0])) {
    const fits = items[0].length <= MOST_COLUMNS;
    return fits
      ? numbered(
          items[0].map((_, index) => index + 1),
          items,
        )
      : el("p", `${items.length} rows of ${items[0].length}`);
  }
  const names = Object.keys(items[0]);
  return numbered(
    names.map(title),
    items.map((item) => names.map((name) => item[name] ?? null)),
  );
}

function part([name, value]) {
  const heading = el("h3", title(name));
  if (!Array.isArray(value)) return el("section", heading, parameters(value));
  const folded = value.length * Object.keys(value[0]).length > MOST_UNFOLDED;
  return folded
    ? el("details", el("summary", heading, counted(value.length, "row")), list(value))
    : el("section", heading, list(value));
}

export function parameters(fields) {
  const entries = Object.entries(fields);
  const facts = entries.filter(([, value]) => isPlain(value) || isLong(value) || value.length === 0);
  const columns = entries.filter(([, value]) => isColumn(value));
  const parts = entries.filter((entry) => !facts.includes(entry) && !columns.includes(entry));
  return el(
    "div.parameters",
    facts.length > 0 &&
      el(
        "dl.facts",
        facts.map(([name, value]) => el("div", el("dt", title(name)), el("dd", text(value)))),
      ),
    // Lists of one length are the columns of one table, such as a mixture's weights, means and sigmas.
    [...Map.groupBy(columns, ([, value]) => value.length).values()].map((group) =>
      numbered(
        group.map(([name]) => title(name)),
        group[0][1].map((_, row) => group.map(([, value]) => value[row])),
      ),
    ),
    parts.map(part),
  );
}
