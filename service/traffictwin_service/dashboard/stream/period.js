// The controls that choose a period: `from` and `to` in seconds, either of which may be null for an open end.
import { el } from "../lib/dom.js";
import { moment, parseMoment } from "../lib/format.js";
import { field, form } from "../lib/widgets.js";

const RECENT = [
  [3600, "Last hour"],
  [86400, "Last day"],
  [604800, "Last week"],
];
const FEWEST_SAMPLES = 24; // for a recent period to be worth a button
const ROUND_SECONDS = [0.001, 0.01, 0.1, 1, 10, 60, 600, 3600];

export const ALL = { from: null, to: null };

/** A period widened to round times, but not to before the `earliest`, where nothing can be removed. */
export function rounded(from, to, earliest) {
  const step = ROUND_SECONDS.findLast((seconds) => seconds <= (to - from) / 100) ?? ROUND_SECONDS[0];
  const tidy = (steps) => Number((steps * step).toFixed(3));
  return {
    from: Math.max(tidy(Math.floor(from / step)), to > earliest ? earliest : 0),
    to: tidy(Math.ceil(to / step)),
  };
}

/** `choose` and `remove`, if there is one, are given a period, and `recent` a number of seconds. */
export function periodControls({ dated, choose, recent, remove }) {
  let edges = null;
  let earliest = 0;
  const [from, to] = ["Oldest kept", "Newest"].map((placeholder) =>
    el("input", { placeholder, autocomplete: "off", oninput: forgetComplaints }),
  );
  const button = (text, onclick, hidden) => el("button", { type: "button", onclick, hidden }, text);
  const shortcuts = RECENT.map(([seconds, text]) => button(text, () => recent(seconds), true));
  const wider = button("Zoom out", () => choose(rounded(2 * edges[0] - edges[1], 2 * edges[1] - edges[0], earliest)));
  const all = button("All", () => choose(ALL));

  function forgetComplaints() {
    for (const input of [from, to]) input.setCustomValidity("");
  }

  /** Gives `use` the typed period, or else says what is wrong with it. */
  function withTyped(use, { closed }) {
    const complain = (input, text) => {
      input.setCustomValidity(text);
      input.reportValidity();
    };
    const [start, end] = [from, to].map(({ value }) => (value.trim() ? parseMoment(value, dated) : null));
    for (const [input, seconds] of [
      [from, start],
      [to, end],
    ]) {
      if (Number.isNaN(seconds)) return complain(input, `Write a time such as ${moment(Math.floor(edges[0]), dated)}.`);
      if (closed && seconds === null) return complain(input, "Drag across the plot, or type both ends of the period.");
    }
    if (end !== null && end <= start) return complain(to, "The period should end after it starts.");
    use({ from: start, to: end });
  }

  const unit = dated ? "UTC" : "s";
  const node = form(
    () => withTyped(choose, { closed: false }),
    field(`From (${unit})`, from),
    field(`To (${unit})`, to),
    el(
      "div.buttons",
      el("button", { onclick: forgetComplaints }, "Show"),
      remove && button("Remove this period…", () => withTyped(remove, { closed: true })),
    ),
    el("div.buttons.shortcuts", shortcuts, wider, all),
  );
  node.className = "period";
  return {
    node,
    write(period) {
      from.value = period.from === null ? "" : moment(period.from, dated);
      to.value = period.to === null ? "" : moment(period.to, dated);
      wider.disabled = period.from === null && period.to === null;
      forgetComplaints();
    },
    /** Takes note of the `shown` edges, and offers only the recent periods that suit the stream. */
    suit(shown, { interval, kept_from }) {
      [edges, earliest] = [shown, kept_from];
      // A period that ends early says nothing of how much is kept, so a button that has been offered stays.
      RECENT.forEach(([seconds], index) => {
        shortcuts[index].hidden &&= seconds < FEWEST_SAMPLES * interval || seconds >= edges[1] - earliest;
      });
    },
  };
}
