// The small parts that every page is made of.
import { el } from "./dom.js";

export const notice = (tone, ...content) => el(`div.notice.${tone}`, { role: tone === "error" && "alert" }, content);

export const warnings = (texts) => texts.map((text) => notice("warning", text));

export const waiting = (text) => el("p.waiting", { role: "status" }, text);

export const card = (title, about, ...content) =>
  el("section.card", el("h2", title), about && el("p.about", about), content);

/** A value that is too wide breaks before its unit, and not within it. */
export const figure = (label, value, note, tone = "calm") =>
  el("div.figure", el("dt", label), el(`dd.value.${tone}`, value.replace("\u00a0", " ")), note && el("dd.note", note));

export const labels = (pairs) =>
  Object.entries(pairs).map(([name, value]) => el("span.tag", { title: `${name}: ${value}` }, `${name}: ${value}`));

export const field = (label, control, hint) =>
  el("label.field", el("span.label", label), control, hint && el("span.hint", hint));

export const numberInput = (name, attributes) => el("input", { name, type: "number", step: "any", ...attributes });

export const nameInput = (attributes) =>
  el("input", {
    name: "name",
    required: true,
    pattern: String.raw`[A-Za-z0-9_.:\-]{1,200}`,
    title: "Letters, digits and _ . : -",
    autocomplete: "off",
    ...attributes,
  });

export const READINGS = [
  ["amount", "Amount in each interval"],
  ["per_second", "Rate per second"],
  ["counter", "Counter, to be differenced"],
  ["records", "Records, to be summed"],
];
const UNITS = ["bytes", "bits", "packets", "requests", "kbit/s", "Mbit/s", "s", "ms"];

export function unitInput(value) {
  const options = UNITS.map((value) => el("option", { value }));
  if (!document.getElementById("units")) document.body.append(el("datalist", { id: "units" }, options));
  const attributes = { name: "unit", list: "units", maxlength: 64, placeholder: "Such as bytes", autocomplete: "off" };
  return el("input", { ...attributes, value });
}

/** `options` are pairs of a value and its text. */
export const select = (attributes, options, chosen) =>
  el(
    "select",
    attributes,
    options.map(([value, text]) => el("option", { value, selected: String(value) === String(chosen) }, text)),
  );

export function table(headings, rows) {
  const head = el(
    "tr",
    headings.map((heading) => el("th", { scope: "col" }, heading)),
  );
  const body = rows.map((row) =>
    el(
      "tr",
      row.map((cell) => el("td", cell)),
    ),
  );
  return el("div.scrolls", el("table.numbers", el("thead", head), el("tbody", body)));
}

/** A form that hands over its filled-in fields instead of leaving the page. */
export function form(submit, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries([...new FormData(event.target)].filter(([, value]) => value !== "")));
  };
  return el("form", { onsubmit }, content);
}

const SPANS = [
  [1e-6, "µs"],
  [1e-3, "ms"],
  [1, "s"],
  [60, "min"],
  [3600, "h"],
  [86400, "days"],
];

/** A length of time as a number and a unit. */
export function timeField(label, seconds, attributes, hint) {
  const round = ([size]) => seconds >= size && (size <= 1 || seconds % size === 0);
  const [size] = seconds ? (SPANS.findLast(round) ?? SPANS[0]) : SPANS[2];
  const tidy = (value) => Number(value.toPrecision(12));
  const amount = numberInput(null, { min: 0, value: seconds === null ? "" : tidy(seconds / size), ...attributes });
  const unit = select({ "aria-label": `Unit of ${label.toLowerCase()}`, disabled: attributes?.disabled }, SPANS, size);
  amount.setAttribute("aria-label", label);
  return {
    node: field(label, el("span.pair", amount, unit), hint),
    seconds: () => (amount.value === "" ? null : tidy(amount.value * unit.value)),
  };
}

/** A rate as a number and one of a measure's units. `rate` and what `value` gives are in the API's terms, or null. */
export function speedField(label, measure, rate, hint) {
  const units = measure.steps.map(([size, text]) => [size / measure.factor, text]);
  const { size } = measure.unitFor(rate ?? (measure.baseUnit === "bit/s" ? 1e9 / measure.factor : 0));
  const value = rate === null ? "" : Number((rate / size).toPrecision(12));
  const amount = numberInput(null, { min: 1e-9, value, "aria-label": label });
  const unit = select({ "aria-label": `Unit of ${label.toLowerCase()}` }, units, size);
  return {
    node: field(label, el("span.pair", amount, unit), hint),
    value: () => (amount.value === "" ? null : Number((amount.value * unit.value).toPrecision(12))),
  };
}
