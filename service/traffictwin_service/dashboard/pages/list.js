// The searchable list of streams: which links run out first, or what has been measured of each.
import { remember } from "../lib/address.js";
import { download, read } from "../lib/api.js";
import { el, fill, update } from "../lib/dom.js";
import { counted, whole } from "../lib/format.js";
import { poll } from "../lib/polling.js";
import { notice, waiting } from "../lib/widgets.js";
import { VIEWS, sorted } from "../list/columns.js";
import { fleetFigures } from "../list/fleet.js";
import { sumStreams } from "../list/summing.js";
import { welcome } from "./welcome.js";

const PAGE = 1000;
const MOST_PAGES = 10;
const FIRST_ROWS = 200; // a thousand rows would make each keystroke of a search slow
const SERVICE_SORTS = /^-?(utilisation|growth|days_left|recent_p95|name)$/;
const USUAL_ORDER = { planning: "days_left", statistics: "name" };

async function readStreams(query, signal) {
  const streams = [];
  let after = null;
  do {
    const page = await read("v1/streams", { limit: PAGE, ...query, after }, { signal, patience: 15 });
    streams.push(...page.streams);
    after = page.next;
  } while (after && streams.length < MOST_PAGES * PAGE);
  return { streams, cut: Boolean(after) };
}

function matching(streams, search) {
  const words = search.toLowerCase().split(/\s+/);
  return streams.filter(({ name, kind, labels, stalled, members }) => {
    const pairs = Object.entries(labels).map((pair) => pair.join(":"));
    const text = [name, kind, stalled ? "stalled" : "", members ? "sum" : "", ...pairs].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  });
}

export function listPage(signal) {
  let found = null;
  let tooMany = false;
  let wanted = {}; // the `view` and the `sort` that the reader has chosen
  let room = FIRST_ROWS;
  let rows = new Map();
  let laidOut = null;
  let chosen = [];
  const selected = new Map(); // it outlasts a search, so that members can be gathered from several

  const search = el("input", {
    type: "search",
    placeholder: "Search by name, kind or label",
    "aria-label": "Search streams",
  });
  const tally = el("p.about", { role: "status" });
  const views = Object.entries({ planning: "Planning", statistics: "Statistics" }).map(([view, title]) =>
    el("button", { value: view, onclick: () => choose({ view, sort: null }) }, title),
  );
  const tools = el(
    "div.tools",
    { hidden: true },
    search,
    el("div.switch", { role: "group", "aria-label": "Columns" }, views),
    el("button", { onclick: exportAll, title: "Every stream, whatever the search" }, "Export CSV"),
  );
  const all = el("input", { type: "checkbox", "aria-label": "Select all", onchange: () => pick(chosen, all.checked) });
  const [fleet, trouble, headings, body] = [el("div"), el("div"), el("tr"), el("tbody")];
  const more = el("button.more", { onclick: showMore });
  const listing = el("div", el("div.card.flush.scrolls", el("table.streams", el("thead", headings), body)), more);
  const content = el("div", waiting("Loading the streams…"));
  const count = el("span", { role: "status" });
  const sum = el("button.primary", { onclick: () => sumStreams([...selected.values()]) }, "Sum…");
  const clear = el("button", { onclick: () => pick([...selected.values()], false) }, "Clear");
  const selection = el("div.selection", { hidden: true }, count, clear, sum);
  const head = el("div.heading", el("div", el("h1", { tabindex: -1 }, "Streams"), tally), tools);
  const firstSteps = welcome();

  /** What is shown, and in which order. Until some stream has figures to plan by, there is no use in their columns. */
  function arrangement() {
    const plans = found?.streams.some((stream) => stream.recent_p95 != null);
    const view = Object.hasOwn(VIEWS, wanted.view) ? wanted.view : plans ? "planning" : "statistics";
    const named = (sort) => VIEWS[view].find(({ key, unordered }) => key === sort?.replace(/^-/, "") && !unordered);
    const sort = named(wanted.sort) ? wanted.sort : USUAL_ORDER[view];
    return { view, sort, column: named(sort), falling: sort.startsWith("-") };
  }

  function serviceSort() {
    const { sort } = arrangement();
    return SERVICE_SORTS.test(sort) ? sort : null;
  }

  function choose(changes) {
    wanted = { ...wanted, ...changes };
    remember(changes);
    draw();
    if (tooMany) refresh();
  }

  function sortBy({ key, rising }) {
    const { view, column, falling } = arrangement();
    choose({ view, sort: (column.key === key ? falling : rising) ? key : `-${key}` });
  }

  function pick(streams, on) {
    for (const stream of streams) {
      if (on && stream.kind === "rate") selected.set(stream.name, stream);
      else selected.delete(stream.name);
    }
    draw();
  }

  async function exportAll() {
    try {
      await download("v1/streams", { format: "csv", sort: serviceSort() }, "streams.csv", signal);
      fill(trouble);
    } catch (problem) {
      fill(trouble, notice("error", problem.message));
    }
  }

  function showMore() {
    const first = room;
    room += PAGE;
    draw();
    body.rows[first].querySelector("a").focus();
  }

  function layOut(columns) {
    const heading = (column) =>
      el(
        `th.${column.key}`,
        { scope: "col", title: column.hint },
        column.unordered ? column.title : el("button", { onclick: () => sortBy(column) }, column.title),
      );
    fill(headings, el("td.pick", all), columns.map(heading));
    rows.clear();
    laidOut = columns;
  }

  function drawRow(stream) {
    const { name } = stream;
    const row =
      rows.get(name) ??
      el(
        "tr",
        el("td.pick", el("input", { type: "checkbox", "aria-label": `Select ${name}` })),
        laidOut.map(({ key }) => el(`td.${key}`)),
      );
    const box = row.cells[0].firstChild;
    box.onchange = () => pick([stream], box.checked);
    box.checked = selected.has(name);
    box.hidden = stream.kind !== "rate";
    laidOut.forEach(({ cell }, index) => update(row.cells[index + 1], cell(stream)));
    return [name, row];
  }

  function drawSelection() {
    const summable = chosen.filter((stream) => stream.kind === "rate");
    const picked = summable.filter((stream) => selected.has(stream.name)).length;
    all.checked = picked > 0 && picked === summable.length;
    all.indeterminate = picked > 0 && !all.checked;
    selection.hidden = !selected.size;
    sum.disabled = selected.size < 2;
    update(count, `${counted(selected.size, "stream")} selected`);
  }

  function draw() {
    if (!found) return;
    const empty = !found.streams.length && !tooMany;
    const { view, column, falling } = arrangement();
    chosen = sorted(matching(found.streams, search.value), column, falling);
    if (laidOut !== VIEWS[view]) layOut(VIEWS[view]);
    // Rows are kept from poll to poll, so that the reader's focus and selection are too.
    rows = new Map(chosen.slice(0, room).map(drawRow));
    const nodes = [...rows.values()];
    if (nodes.length !== body.rows.length || nodes.some((row, index) => row !== body.rows[index])) {
      const focused = document.activeElement;
      fill(body, nodes);
      focused.focus({ preventScroll: true });
    }
    laidOut.forEach((each, index) => {
      headings.cells[index + 1].ariaSort = each !== column ? null : falling ? "descending" : "ascending";
    });
    for (const button of views) button.ariaPressed = button.value === view;
    drawSelection();
    update(fleet, view === "planning" && chosen.length > 0 && !found.cut && fleetFigures(chosen));
    more.hidden = chosen.length <= room;
    update(more, `Show more (${whole(chosen.length - room)} left)`);
    tools.hidden = empty;
    const total = counted(found.streams.length, "stream");
    const said = found.cut ? `The first ${total}. Type the start of a name to find others.` : total;
    update(tally, !empty && (search.value && !tooMany ? `${whole(chosen.length)} of ${total}` : said));
    const shown = empty ? firstSteps : chosen.length ? listing : el("p.card.blank", "No stream matches that search.");
    if (content.firstChild !== shown) fill(content, shown);
  }

  async function load() {
    // Where the streams are too many to hold, the service does the sorting, and the searching, by prefix only.
    found = await readStreams(tooMany && { prefix: search.value.trim().slice(0, 200), sort: serviceSort() }, signal);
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

  function show({ q = "", view, sort }) {
    search.value = q;
    wanted = { view, sort };
    draw();
  }
  return { node: el("div.stack", head, trouble, fleet, content, selection), show };
}
