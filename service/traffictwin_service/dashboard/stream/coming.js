// The fields that choose a coming period, for the forecast, the capacity and the download.
import { el } from "../lib/dom.js";
import { DAY } from "../lib/format.js";
import { day } from "../lib/outlook.js";
import { field, numberInput } from "../lib/widgets.js";

const USUAL = 28 * DAY;
const LATEST = 1e10; // seconds since 1970, as in the service

/** The `start` and `duration` that an address names. Without a start, the period follows the newest sample. */
export const periodOf = ({ start, duration }) => ({
  start: start > 0 && start < LATEST ? Number(start) : null,
  duration: duration > 0 ? Number(duration) : USUAL,
});

export function periodFields(query) {
  const first = periodOf(query);
  const start = el("input", { type: "date", max: "2286-01-01", value: first.start && day(first.start) });
  const length = numberInput(null, { value: first.duration / DAY, min: 0.01, required: true });
  return {
    nodes: [field("From (UTC)", start, "Empty: after the last sample."), field("Days", length)],
    value: () => ({ start: start.value ? start.valueAsNumber / 1000 : null, duration: DAY * length.value }),
    startAt: (seconds) => (start.value = seconds === null ? "" : day(seconds)),
  };
}

/** A tick box that brings up those fields. Its `value` has nulls while it is not ticked. */
export function forecastChoice(query, onchange = () => {}) {
  const period = periodFields(query);
  const box = el("input", { type: "checkbox", checked: query.forecast === "true", onchange: suit });
  const fields = el(
    "div.stack",
    el("p.hint", "The recent bursts and cycles, at the forecast's level."),
    el("div.fields.coming", period.nodes),
  );

  function suit(event) {
    fields.hidden = !box.checked;
    for (const input of fields.querySelectorAll("input")) input.disabled = !box.checked;
    if (event) onchange();
  }

  suit();
  return {
    nodes: [el("label.check", box, "For a forecast period"), fields],
    value: () =>
      box.checked ? { forecast: true, ...period.value() } : { forecast: null, start: null, duration: null },
  };
}
