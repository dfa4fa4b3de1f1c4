// What became of an uploaded file.
import { streamLink } from "../lib/address.js";
import { el } from "../lib/dom.js";
import { whole } from "../lib/format.js";
import { span } from "../lib/units.js";
import { figure, notice, table, warnings } from "../lib/widgets.js";

const COUNTS = { accepted: "Accepted", rejected: "Rejected", missing: "Missing", late: "Late" };
const HOW_READ = [
  "format",
  "column",
  "time_column",
  "gap_column",
  "client_column",
  "path_column",
  "marks",
  "split_by",
  "interval",
  "reading",
  "unit",
  "decimal",
  "date_order",
  "time_unit",
  "timezone",
  "encoding",
];

function interpretation(reply) {
  const shown = { ...reply, interval: reply.interval && span(reply.interval), marks: reply.marks.join(", ") };
  const fact = (name) => el("div", el("dt", name.replace("_", " ")), el("dd", shown[name]));
  return el("dl.facts", HOW_READ.filter((name) => shown[name]).map(fact));
}

/** `backfill`, if it is given, sends the file again for its late rows. */
export function receipt(name, reply, close, backfill) {
  const groups = Object.entries(reply.streams ?? {});
  const link = (stream, selector, text) => el(selector, { href: streamLink(stream), onclick: close }, text);
  const counts = (of) => Object.keys(COUNTS).map((count) => whole(of[count]));
  return el(
    "div.stack",
    groups.length
      ? table(
          ["Stream", ...Object.values(COUNTS)],
          groups.map(([stream, group]) => [link(stream, "a", stream), ...counts(group)]),
        )
      : el(
          "dl.figures",
          Object.entries(COUNTS).map(([count, label]) => figure(label, whole(reply[count]))),
        ),
    interpretation(reply),
    reply.repeated && notice("info", "This file had already arrived, and was counted once."),
    reply.problems.map((text) => notice("error", text)),
    warnings(reply.warnings),
    el(
      "div.actions",
      el("button", { onclick: close }, "Close"),
      backfill && el("button", { onclick: backfill }, "Backfill the late rows"),
      groups.length
        ? el("a.button.primary", { href: `#/?q=${name}`, onclick: close }, "Show the streams")
        : link(name, "a.button.primary", "Open the stream"),
    ),
  );
}
