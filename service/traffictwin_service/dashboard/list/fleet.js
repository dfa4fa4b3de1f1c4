// How many of the listed links need attention.
import { el } from "../lib/dom.js";
import { whole } from "../lib/format.js";
import { SOON, THRESHOLD, wholePercent } from "../lib/outlook.js";
import { figure, notice } from "../lib/widgets.js";
import { daysLeft } from "./columns.js";

export function fleetFigures(streams) {
  const links = streams.filter((stream) => stream.link_speed != null);
  if (!links.length) return notice("info", "To see when a link runs out, give its stream a link speed under Settings.");
  const full = (link) => daysLeft(link) === 0;
  const between = (least, most) => links.filter(({ days_left }) => days_left > least && days_left <= most).length;
  const counter = (label, count, note, tone) => figure(label, whole(count), note, count ? tone : "calm");
  const unknown = streams.filter(({ kind, link_speed }) => kind === "rate" && link_speed == null).length;
  const counts = el(
    "dl.figures.card.flush.fleet",
    counter("Links", links.length, unknown ? `and ${whole(unknown)} without a link speed` : "with a link speed"),
    counter("Run out now", links.filter(full).length, `utilisation of ${wholePercent(THRESHOLD)} or more`, "over"),
    counter(`Within ${SOON} days`, between(0, SOON), "as forecast", "soon"),
    counter("In 3 to 12 months", between(SOON, 365), "as forecast"),
  );
  const key = `Utilisation is the 95th percentile of the last four weeks over the link's speed. A link runs out when that reaches ${wholePercent(THRESHOLD)}.`;
  return el("div.stack", counts, el("p.about", key));
}
