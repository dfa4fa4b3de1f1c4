// Editing a stream's settings, and deleting it.
import { change, read, streamPath } from "../lib/api.js";
import { askToChange } from "../lib/dialog.js";
import { el } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { measures, span } from "../lib/units.js";
import { READINGS, field, numberInput, select, timeField, unitInput } from "../lib/widgets.js";

/** As the reader would type it: in bit/s where the unit is one of data, and otherwise as the service has it. */
function speedText(stream) {
  const [speed, measure] = [stream.link_speed, measures(stream).capacity()];
  if (speed === null || measure.baseUnit !== "bit/s") return String(speed ?? "");
  const { size, label } = measure.unitFor(speed);
  return `${Number((speed / size).toPrecision(12))} ${label}`;
}

function parseLabels(text) {
  const lines = text.split("\n").filter((line) => line.trim());
  return Object.fromEntries(
    lines.map((line) => {
      const [, name, value] = line.match(/^([^:]*):(.*)$/) ?? [];
      if (name === undefined) throw new Error(`Write each label as name: value. "${line}" has no colon.`);
      return [name.trim(), value.trim()];
    }),
  );
}

/** For each setting that the stream's kind has, its `node` in the form and a function that gives its `value`. */
function editors(stream, wholeHistory) {
  const { settings } = stream;
  const editor = (label, control, hint, parse) => ({
    node: field(label, control, hint),
    value: () => parse(control.value.trim()),
  });
  const timeEditor = (...parts) => {
    const { node, seconds } = timeField(...parts);
    return { node, value: seconds };
  };
  const lines = Object.entries(settings.labels).map((pair) => pair.join(": "));
  const unit = editor("Unit", unitInput(settings.unit), "Names the samples. It converts none.", (text) => text || null);
  const half_life = timeEditor(
    "Half-life",
    settings.half_life,
    { placeholder: "Never forget" },
    `The age at which a sample counts for half. A change applies ${wholeHistory ? "to the whole history" : "from now on"}.`,
  );
  const labels = editor(
    "Labels",
    el("textarea", { rows: 3 }, lines.join("\n")),
    "One a line, as site: london.",
    parseLabels,
  );
  const marks = editor(
    "Marks",
    el("input", { value: settings.marks.join(","), disabled: stream.count > 0, placeholder: "None" }),
    "Up to four more columns of numbers, with commas. Fixed once there are arrivals.",
    String,
  );
  if (stream.kind === "arrivals") return { unit, marks, half_life, labels };
  if (stream.kind !== "rate") return { unit, half_life, labels };

  const disabled = !wholeHistory;
  const correction = wholeHistory
    ? "A change learns the whole history again."
    : "Cannot be changed, since the whole history is not kept.";
  const all = {
    unit,
    link_speed: editor(
      "Link speed",
      el("input", { value: speedText(stream), placeholder: "Such as 10 Gbit/s", autocomplete: "off" }),
      "A bare number is in the stream's unit a second. A sample above 1.5 times it is rejected.",
      (text) => (text ? (Number.isFinite(Number(text)) ? Number(text) : text) : null),
    ),
    reading: editor("Reading", select({ disabled }, READINGS, settings.reading), correction, String),
    interval: timeEditor(
      "Interval",
      settings.interval,
      { disabled, placeholder: `Inferred: ${span(stream.interval)}` },
      correction,
    ),
    half_life,
    keep: editor(
      "Samples to keep",
      numberInput(null, { value: settings.keep, min: 0, step: 1, required: true }),
      "To plot and to repair by. Lowering it discards the oldest for good.",
      Number,
    ),
    labels,
  };
  // The rest of a sum's settings follow its members.
  return stream.sum ? { link_speed: all.link_speed, half_life, labels } : all;
}

export function editSettings(name, signal) {
  let changes = null;

  async function content() {
    const summary = await read(streamPath(name), {}, { signal });
    const stream = { ...summary.settings, ...summary };
    const period = stream.kind === "rate" && (await read(streamPath(name, "/samples"), { points: 2 }, { signal }));
    const parts = editors(stream, period.whole_history);
    const values = () => Object.entries(parts).map(([setting, { value }]) => [setting, value()]);
    const before = Object.fromEntries(values());
    const differs = (setting, value) => JSON.stringify(value) !== JSON.stringify(before[setting]);
    // The service holds the link's speed in the stream's unit, so under a new unit the text must be read again.
    const restated = (value) => typeof value === "string" && parts.unit && differs("unit", parts.unit.value());
    changes = () =>
      values().filter(([setting, value]) => differs(setting, value) || (setting === "link_speed" && restated(value)));
    return el(
      "div.fields",
      Object.values(parts).map(({ node }) => node),
    );
  }

  async function act() {
    if (changes().length) await change("PUT", streamPath(name), {}, Object.fromEntries(changes()));
  }

  askToChange({ title: "Settings", content: content(), verb: "Save", act });
}

export function deleteStream(name, { count, sum }) {
  askToChange({
    title: "Delete this stream?",
    content: [
      el("p", "This deletes ", el("strong", name), `, and all that it has learnt from ${counted(count, "sample")}.`),
      el(
        "p.about",
        sum
          ? "Its members stay as they are."
          : "It cannot be undone. A probe that still sends to this name will start a new stream.",
      ),
    ],
    verb: "Delete",
    destroys: true,
    async act() {
      await change("DELETE", streamPath(name), {}, null, { refresh: false });
      location.hash = "#/";
    },
  });
}
