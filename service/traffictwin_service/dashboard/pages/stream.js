// One stream: its figures, and a tab for each thing to do with its model.
import { currentAddress, revise, streamLink } from "../lib/address.js";
import { read, streamPath } from "../lib/api.js";
import { el, fill, update } from "../lib/dom.js";
import { poll, successive } from "../lib/polling.js";
import { measures } from "../lib/units.js";
import { notice, select, waiting, warnings } from "../lib/widgets.js";
import { capacityTab } from "../stream/capacity.js";
import { downloadTab } from "../stream/download.js";
import { description, dropped, figures, isDated, tooFew } from "../stream/figures.js";
import { fitTab } from "../stream/fit.js";
import { modelsTab } from "../stream/models.js";
import { queueTab } from "../stream/queue.js";
import { deleteStream, editSettings } from "../stream/settings.js";
import { trafficPart } from "../stream/traffic.js";

const FIT_AGE = 60; // seconds; a busy stream is fitted no more often than this, however many watch it
const SUMMARY_AGE = 5;

const TABS = new Map([
  ["", ["Overview", fitTab]],
  ["capacity", ["Capacity", (view) => (view.units.load ? capacityTab : queueTab)(view)]],
  ["models", ["Models", modelsTab]],
  ["download", ["Download", downloadTab]],
]);

export function streamPage(name, signal) {
  let stream = null;
  let ranking = null;
  let wanted = null;
  let shown = null;
  let trafficShown = null;

  const [about, top, doubts, chooser] = [el("p.tags"), el("div"), el("div.stack"), el("span")];
  const links = new Map([...TABS].map(([tab, [title]]) => [tab, el("a", title)]));
  const bar = el(
    "div.tabs",
    { hidden: true },
    el("nav", { "aria-label": "Views" }, [...links.values()]),
    el("label", "Model", chooser),
  );
  const content = el("div", waiting("Loading the stream…"));
  const traffic = el("div");
  const actions = el(
    "div.buttons",
    { hidden: true },
    el("button", { onclick: () => editSettings(name, signal) }, "Settings"),
    el("button", { onclick: () => deleteStream(name, stream) }, "Delete…"),
  );
  const heading = el(
    "div.heading",
    el("div", el("a.back", { href: "#/" }, "Streams"), el("h1", { tabindex: -1 }, name), about),
    actions,
  );
  const [restart, restartTraffic] = [successive(signal), successive(signal)];

  function replace(key, build) {
    if (key === shown) return;
    shown = key;
    fill(content, build(restart()));
  }

  /** What a part of the page is given. */
  const view = (life) => ({
    name,
    query: currentAddress().query, // with what the view before has remembered
    signal: life,
    units: measures(stream),
    get model() {
      return ranking && (ranking.best ? (wanted.query.model ?? ranking.best) : false);
    },
    get stream() {
      return stream;
    },
    get ranking() {
      return ranking;
    },
    ask: (route, parameters) => read(streamPath(name, route), parameters, { signal: life, maxAge: FIT_AGE }),
  });

  /** The parts are built anew when any of this changes. */
  const meaning = () => [stream.kind, stream.unit, stream.reading, stream.interval, isDated(stream)];

  function drawTraffic() {
    const tooFewForTabs = ranking && !ranking.best;
    const key = stream?.count > 0 && (wanted.tab === "" || tooFewForTabs) ? JSON.stringify(meaning()) : "";
    if (key !== trafficShown) {
      const life = restartTraffic();
      fill(traffic, key && trafficPart(view(life)));
      trafficShown = key;
    }
    traffic.firstChild?.follow();
  }

  function draw() {
    const { tab, query } = wanted;
    actions.hidden = !stream;
    bar.hidden = !stream || (ranking && !ranking.best);
    chooser.parentNode.hidden = !ranking;
    for (const [target, link] of links) {
      link.href = streamLink(name, target, { model: query.model });
      link.ariaCurrent = target === tab ? "page" : null;
    }
    const said = new Set([...(stream?.warnings ?? []), ...(ranking?.best ? ranking.warnings : [])]);
    update(doubts, stream && dropped(stream), warnings([...said]));
    drawTraffic();
    if (!ranking) return;
    if (!ranking.best) return replace(ranking.warnings[0], () => tooFew(name, ranking));
    const model = query.model ?? ranking.best;
    const names = ranking.models.filter((row) => row.scores || row.model === model).map((row) => row.model);
    const options = [["", `Best (${ranking.best})`], ...names.toSorted().map((each) => [each, each])];
    update(chooser, select({ onchange: (event) => revise({ model: event.target.value }) }, options));
    chooser.firstChild.value = query.model ?? "";
    replace(JSON.stringify([model, ...meaning()]), (life) => TABS.get(tab)[1](view(life)));
  }

  function fail(problem) {
    if (problem.outage && ranking) return;
    if (!problem.outage) {
      stream = ranking = null;
      [about, top].forEach((part) => fill(part));
    }
    draw();
    replace(problem.message, () =>
      problem.outage ? waiting("Waiting for the service…") : notice("error", problem.message),
    );
  }

  async function measure(maxAge = stream ? SUMMARY_AGE : 0) {
    const summary = await read(streamPath(name), {}, { signal, maxAge, patience: 30 });
    const first = !stream;
    stream = { ...summary.settings, ...summary };
    update(about, description(stream));
    update(top, figures(stream));
    if (first) {
      replace("fitting", () => waiting("Fitting the models…"));
      rankNow();
    }
    draw();
  }

  async function rank() {
    if (!stream) return;
    const found = await read(
      streamPath(name, "/models"),
      {},
      { signal, maxAge: ranking?.best ? FIT_AGE : SUMMARY_AGE },
    );
    // The views take their figures from the summary, which must not know less than the models do.
    if (found.samples > stream?.count) await measure(0);
    ranking = stream && found;
    draw();
  }

  // The ranking has a poll of its own, so that the figures stay fresh through a long fit.
  poll(signal, SUMMARY_AGE, measure, fail);
  const rankNow = poll(
    signal,
    SUMMARY_AGE,
    rank,
    (problem) => problem.outage || replace(problem.message, () => notice("error", problem.message)),
  );

  function show(query, tab) {
    wanted = { query, tab: TABS.has(tab) ? tab : "" };
    shown = trafficShown = null;
    draw();
  }
  return { node: el("div.stack", heading, top, doubts, bar, traffic, content), show };
}
