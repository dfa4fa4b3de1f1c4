// The searchable list of streams.
import { remember, streamLink } from "../lib/address.js";
import { read } from "../lib/api.js";
import { el, fill, update } from "../lib/dom.js";
import { NONE, ago, counted, fixed, whole } from "../lib/format.js";
import { poll } from "../lib/polling.js";
import { meanText } from "../lib/units.js";
import { labels, notice, waiting } from "../lib/widgets.js";
import { welcome } from "./welcome.js";

const PAGE = 1000;
const MOST_PAGES = 10;
const FIRST_ROWS = 200; // a thousand rows would make each keystroke of a search slow

const drift = (stream) =>
  stream.drifting ? el("span.tag.alarm", `${fixed(stream.drift, 1)} drifting`) : fixed(stream.drift, 1);
const stalled = ({ stalled, late, rejected }) =>
  stalled &&
  el(
    "span.tag.fault",
    { title: `Learns nothing that it is sent: ${whole(late)} late, ${whole(rejected)} rejected` },
    "stalled",
  );
const name = (stream) => [
  el("a", { href: streamLink(stream.name) }, stream.name),
  stalled(stream),
  labels(stream.labels),
];

const COLUMNS = [
  { key: "name", title: "Stream", cell: name },
  { key: "kind", title: "Kind", cell: (stream) => stream.kind },
  { key: "count", title: "Samples", cell: (stream) => whole(stream.count) },
  { key: "last_seen", title: "Last seen", cell: (stream) => ago(stream.last_seen) },
  // Means are in different units, so they have no order.
  { key: "mean", title: "Mean", cell: (stream) => (stream.mean == null ? NONE : meanText(stream)), unordered: true },
  {
    key: "burstiness",
    title: "Burstiness",
    cell: (stream) => fixed(stream.burstiness),
    hint: "Standard deviation over mean",
  },
  { key: "drift", title: "Drift", cell: drift, hint: "How far recent traffic is from the mean; 4 or more is a change" },
];

async function readStreams(prefix, signal) {
  const streams = [];
  let after = null;
  do {
    const page = await read("v1/streams", { limit: PAGE, prefix, after }, { signal, patience: 15 });
    streams.push(...page.streams);
    after = page.next;
  } while (after && streams.length < MOST_PAGES * PAGE);
  return { streams, cut: Boolean(after) };
}

function matching(streams, search) {
  const words = search.toLowerCase().split(/\s+/);
  return streams.filter(({ name, kind, labels, stalled }) => {
    const pairs = Object.entries(labels).map((pair) => pair.join(":"));
    const text = [name, kind, stalled ? "stalled" : "", ...pairs].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  });
}

/** Text comes in rising order, and figures with the largest first. The API has already ordered by name. */
function sorted(streams, key) {
  if (key === "name") return streams;
  return streams.toSorted((a, b) => (key === "kind" ? a.kind.localeCompare(b.kind) : (b[key] ?? -1) - (a[key] ?? -1)));
}

export function listPage(signal) {
  let found = null;
  let tooMany = false;
  let order = "name";
  let room = FIRST_ROWS;
  let rows = new Map();

  const search = el("input", {
    type: "search",
    placeholder: "Search by name, kind or label",
    "aria-label": "Search streams",
  });
  const tally = el("p.about", { role: "status" });
  const headings = COLUMNS.map(({ key, title, hint, unordered }) =>
    el(
      `th.${key}`,
      { scope: "col", title: hint },
      unordered ? title : el("button", { onclick: () => sortBy(key) }, title),
    ),
  );
  const body = el("tbody");
  const more = el("button.more", { onclick: showMore });
  const listing = el(
    "div",
    el("div.card.flush.scrolls", el("table.streams", el("thead", el("tr", headings)), body)),
    more,
  );
  const content = el("div", waiting("Loading the streams…"));
  const head = el("div.heading", el("div", el("h1", { tabindex: -1 }, "Streams"), tally), search);
  const firstSteps = welcome();

  function sortBy(key) {
    order = key;
    remember({ sort: key === "name" ? null : key });
    draw();
  }

  function showMore() {
    const first = room;
    room += PAGE;
    draw();
    body.rows[first].querySelector("a").focus();
  }

  function draw() {
    if (!found) return;
    const empty = !found.streams.length && !tooMany;
    const chosen = sorted(matching(found.streams, search.value), order);
    // Rows are kept from poll to poll, so that the reader's focus and selection are too.
    rows = new Map(
      chosen.slice(0, room).map((stream) => {
        const row =
          rows.get(stream.name) ??
          el(
            "tr",
            COLUMNS.map(({ key }) => el(`td.${key}`)),
          );
        COLUMNS.forEach(({ cell }, index) => update(row.cells[index], cell(stream)));
        return [stream.name, row];
      }),
    );
    const wanted = [...rows.values()];
    if (wanted.length !== body.rows.length || wanted.some((row, index) => row !== body.rows[index])) {
      const focused = document.activeElement;
      fill(body, wanted);
      focused.focus({ preventScroll: true });
    }
    COLUMNS.forEach(({ key }, index) => {
      headings[index].ariaSort = key !== order ? null : ["name", "kind"].includes(key) ? "ascending" : "descending";
    });
    more.hidden = chosen.length <= room;
    update(more, `Show more (${whole(chosen.length - room)} left)`);
    search.hidden = empty;
    const all = counted(found.streams.length, "stream");
    const said = found.cut ? `The first ${all}. Type the start of a name to find others.` : all;
    update(tally, !empty && (search.value && !tooMany ? `${whole(chosen.length)} of ${all}` : said));
    const view = empty ? firstSteps : chosen.length ? listing : el("p.card.blank", "No stream matches that search.");
    if (content.firstChild !== view) fill(content, view);
  }

  async function load() {
    // Where the streams are too many to hold, the service does the searching, which it can by prefix only.
    found = await readStreams(tooMany ? search.value.trim().slice(0, 200) : null, signal);
    if (found.cut && !tooMany) refresh();
    tooMany ||= found.cut;
    draw();
  }

  const refresh = poll(signal, 5, load, (problem) => {
    if (!problem.outage) update(content, notice("error", problem.message));
    else if (!found) update(content, waiting("Waiting for the service…"));
  });

  search.addEventListener("input", () => {
    remember({ q: search.value });
    room = FIRST_ROWS;
    if (tooMany) refresh();
    else draw();
  });
  search.addEventListener(
    "keydown",
    ({ key }) => key === "Enter" && body.isConnected && body.querySelector("a").click(),
  );
  const focusSearch = (event) => {
    if (event.key !== "/" || event.target.closest("input, select, dialog")) return;
    event.preventDefault();
    search.focus();
  };
  addEventListener("keydown", focusSearch, { signal });

  function show({ q = "", sort }) {
    search.value = q;
    order = COLUMNS.some(({ key, unordered }) => key === sort && !unordered) ? sort : "name";
    draw();
  }
  return { node: el("div", head, content), show };
}
