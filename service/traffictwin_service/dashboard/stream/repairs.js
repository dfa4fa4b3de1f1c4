// Suspects, and the removal of a period.
import { change, read, streamPath } from "../lib/api.js";
import { askToChange } from "../lib/dialog.js";
import { el } from "../lib/dom.js";
import { NONE, counted, number } from "../lib/format.js";
import { card, table } from "../lib/widgets.js";
import { when } from "./figures.js";

const NOUNS = { counter: "counter reading", records: "interval" };

/** Asks first, with the number of samples that would go. `done` is given a sentence on what went. */
function confirmRemoval({ name, stream, signal }, period, { title, where }, done) {
  const path = streamPath(name, "/samples");
  const noun = NOUNS[stream.reading] ?? "sample";
  const describe = ({ count }) => {
    if (!count) throw new Error(`The stream keeps no ${noun} ${where}, so there is nothing to remove.`);
    return [
      el("p", "This removes ", el("strong", counted(count, noun)), ` ${where}.`),
      el("p.about", "The stream is then as if the period had never been sent. To undo it, backfill the same samples."),
    ];
  };
  askToChange({
    title,
    content: read(path, { ...period, raw: true, points: 2 }, { signal }).then(describe),
    verb: "Remove",
    destroys: true,
    async act() {
      const { removed } = await change("DELETE", path, period);
      done(`Removed ${counted(removed, noun)} ${where}.`);
    },
  });
}

export function removePeriod(view, period, done) {
  const where = `from ${when(period.from, view.stream)} to just before ${when(period.to, view.stream)}`;
  confirmRemoval(view, period, { title: "Remove this period?", where }, done);
}

function removeSuspect(view, { time }, done) {
  const period = { from: time, to: time + Math.max(1e-6, 2 * Number.EPSILON * time) };
  confirmRemoval(view, period, { title: "Remove this suspect?", where: `at ${when(time, view.stream)}` }, done);
}

/** `show` is given a suspect's time, and `done` a sentence on a removal. */
export function suspectsCard(view, keptFrom, { show, done }) {
  const { stream, units } = view;
  const actions = (suspect) => {
    if (stream.sum) return el("span.about", "Remove it from its member");
    if (suspect.time === null) return el("span.about", "Cannot be removed without its time");
    if (keptFrom === null || suspect.time < keptFrom) return el("span.about", "No longer kept, so cannot be removed");
    const button = (verb, text, onclick) =>
      el("button.small", { onclick, "aria-label": `${verb} the suspect at ${when(suspect.time, stream)}` }, text);
    return el(
      "div.buttons",
      button("Show", "Show", () => show(suspect.time)),
      button("Remove", "Remove…", () => removeSuspect(view, suspect, done)),
    );
  };
  const median = stream.quantiles?.p50;
  const rows = stream.suspects.map((suspect) => [
    suspect.time === null ? "Not known" : when(suspect.time, stream),
    units.sample.text(suspect.value),
    median ? `${number(suspect.value / median, 2)} ×` : NONE,
    actions(suspect),
  ]);
  const node = card(
    "Suspects",
    "These lie far beyond all other samples. They are learnt, since real bursts exist, so remove any that is a glitch.",
    table(["Time", units.sample.name, "Over the median", "Action"], rows),
  );
  node.classList.add("suspects");
  return node;
}
