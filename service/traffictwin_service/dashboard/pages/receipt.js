// What became of an uploaded file.
import { streamLink } from "../lib/address.js";
import { el } from "../lib/dom.js";
import { whole } from "../lib/format.js";
import { span } from "../lib/units.js";
import { figure, notice, table, warnings } from "../lib/widgets.js";

const COUNTS = { accepted: "Accepted", rejected: "Rejected", missing: "Missing", late: "Late" };
const MOST_REMARKS = 8;

/** How the file was read: its format, its interval, and every column that the reply names. */
function interpretation(reply) {
  const columns = Object.entries(reply).filter(([name, value]) => /columns?$/.test(name) && value);
  const facts = [
    ["format", reply.format],
    ["interval", reply.interval && span(reply.interval)],
    ...columns.map(([name, value]) => [name.replaceAll("_", " "), String(value)]),
  ];
  return el("dl.facts", facts.map(([name, value]) => value && el("div", el("dt", name), el("dd", value))));
}

export function receipt(name, reply, close) {
  const groups = Object.entries(reply.streams ?? {});
  const link = (stream, selector, text) => el(selector, { href: streamLink(stream), onclick: close }, text);
  const remarks = (part) => {
    const ofGroups = groups.flatMap(([stream, group]) => group[part].map((text) => `${stream}: ${text}`));
    const all = reply[part]?.length ? reply[part] : ofGroups;
    return all.length > MOST_REMARKS ? [...all.slice(0, MOST_REMARKS), `${whole(all.length - MOST_REMARKS)} more are not shown.`] : all;
  };
  const counts = (of) => Object.keys(COUNTS).map((count) => whole(of[count]));
  return el(
    "div.stack",
    groups.length
      ? table(["Stream", ...Object.values(COUNTS)], groups.map(([stream, group]) => [link(stream, "a", stream), ...counts(group)]))
      : el("dl.figures", Object.entries(COUNTS).map(([count, label]) => figure(label, whole(reply[count])))),
    interpretation({ ...groups[0]?.[1], ...reply }),
    reply.repeated && notice("info", "This file had already arrived, and was counted once."),
    remarks("problems").map((text) => notice("error", text)),
    warnings(remarks("warnings")),
    el(
      "div.actions",
      el("button", { onclick: close }, "Close"),
      groups.length
        ? el("a.button.primary", { href: `#/?q=${name}`, onclick: close }, "Show the streams")
        : link(name, "a.button.primary", "Open the stream"),
    ),
  );
}
