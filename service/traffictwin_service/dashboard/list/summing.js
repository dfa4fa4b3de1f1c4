// The form that makes a sum of the selected streams.
import { streamLink } from "../lib/address.js";
import { change, exists, streamPath } from "../lib/api.js";
import { askToChange } from "../lib/dialog.js";
import { el } from "../lib/dom.js";
import { parseUnit } from "../lib/unit-names.js";
import { measures } from "../lib/units.js";
import { field, nameInput, numberInput, speedField, table } from "../lib/widgets.js";

/** `members` are rows of the list. */
export function sumStreams(members) {
  const name = nameInput({ placeholder: "Such as london.total" });
  const measure = measures(members[0]).capacity();
  const speed = speedField("Link speed", measure, null, "Of the link that would carry it. Optional.");
  const factors = members.map((member) =>
    numberInput(null, { value: 1, min: 1e-6, required: true, "aria-label": `Factor of ${member.name}` }),
  );
  const rows = members.map((member, index) => [
    member.name,
    measures(member).capacity().text(member.recent_p95),
    factors[index],
  ]);

  async function act() {
    // A PUT to a name that is taken would change that stream.
    if (await exists(name.value)) throw new Error(`There is a stream named ${name.value}. Choose another name.`);
    const sum = Object.fromEntries(members.map((member, index) => [member.name, Number(factors[index].value)]));
    // The service chooses the sum's unit among the members', so a speed is given with its own where it has one.
    const named = parseUnit(measure.baseUnit)?.perSecond;
    const link = speed.value() && {
      link_speed: named ? `${speed.value() * measure.factor} ${measure.baseUnit}` : speed.value(),
    };
    await change("PUT", streamPath(name.value), {}, { sum, ...link });
    location.hash = streamLink(name.value);
  }

  askToChange({
    title: `Sum ${members.length} streams`,
    content: [
      el("p.about", "A new stream, which adds their traffic at the same times and follows them."),
      el("div.fields", field("Name", name), speed.node),
      el("div.members", table(["Stream", "95th percentile", "Factor"], rows)),
      el("p.hint", "A factor of 0.5 takes half of a stream's traffic, as when it fails over to two links."),
    ],
    verb: "Make the sum",
    act,
  });
}
