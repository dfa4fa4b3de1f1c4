// What a sum is made of, and the period that it covers.
import { streamLink } from "../lib/address.js";
import { change, exists, streamPath } from "../lib/api.js";
import { askToChange } from "../lib/dialog.js";
import { el } from "../lib/dom.js";
import { counted, whole } from "../lib/format.js";
import { card, notice } from "../lib/widgets.js";
import { when } from "./figures.js";

/** Those of a sum's members that are no more. Only a sum that has stopped can have lost one. */
export async function lostMembers({ sum, stalled }, signal) {
  const names = sum && stalled ? Object.keys(sum) : [];
  const found = await Promise.all(names.map((name) => exists(name, signal)));
  return names.filter((_, index) => !found[index]);
}

function coverage(stream) {
  if (stream.start === null || stream.end === null) return "Its members have no interval in common yet.";
  const gaps = stream.missing > 0 ? `, except ${counted(stream.missing, "interval")} that a member lacks` : "";
  return `It covers ${when(stream.start, stream)} to ${when(stream.end, stream)}${gaps}.`;
}

function waysOn(name, sum, gone) {
  const rest = Object.entries(sum).filter(([member]) => !gone.includes(member));
  const offer = (text, effect, members) => {
    const act = () => change("PUT", streamPath(name), {}, { sum: members });
    const onclick = () =>
      askToChange({ title: "Change this sum?", content: el("p", effect), verb: "Change", destroys: true, act });
    return el("button.small", { onclick }, text);
  };
  const again = `The sum is worked out again from the other ${counted(rest.length, "member")}, as far back as their samples are kept. What it learnt with ${gone.join(" and ")} is lost.`;
  return el(
    "div.buttons",
    rest.length > 0 && offer("Sum the others…", again, Object.fromEntries(rest)),
    offer(
      "Keep it as it is…",
      "It becomes an ordinary stream with all that it has learnt, and follows no members.",
      null,
    ),
  );
}

export function membersCard(name, stream, gone) {
  const member = ([each, factor]) =>
    el(
      "li",
      factor !== 1 && `${whole(factor)} × `,
      gone.includes(each)
        ? [el("s", each), " ", el("span.tag.fault", "deleted")]
        : el("a", { href: streamLink(each) }, each),
    );
  return card(
    `Sum of ${counted(Object.keys(stream.sum).length, "stream")}`,
    `${coverage(stream)} To add or remove samples, do so in a member, and the sum follows.`,
    el("ul.terms", Object.entries(stream.sum).map(member)),
    gone.length > 0 &&
      notice(
        "error",
        el("strong", "Stopped. "),
        `${gone.join(" and ")} ${gone.length > 1 ? "have" : "has"} been deleted or expired, so the sum has only the figures below, and no plots, forecast or capacity. It goes on once every member is restored or made again.`,
        waysOn(name, stream.sum, gone),
      ),
  );
}
