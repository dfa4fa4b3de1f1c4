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
import { forecastTab } from "../stream/forecast.js";
import { lostMembers, membersCard } from "../stream/members.js";
import { modelsTab } from "../stream/models.js";
import { queueTab } from "../stream/queue.js";
import { serversTab } from "../stream/servers.js";
import { deleteStream, editSettings } from "../stream/settings.js";
import { trafficPart } from "../stream/traffic.js";

const FIT_AGE = 60; // seconds; a busy stream is fitted no more often than this, however many watch it
const SUMMARY_AGE = 5;

const TABS = new Map([
  ["", ["Overview", fitTab]],
  ["forecast", ["Forecast", forecastTab]],
  ["capacity", ["Capacity", (view) => (view.units.load ? capacityTab : queueTab)(view)]],
  ["servers", ["Servers", serversTab]],
  ["models", ["Models", modelsTab]],
  ["download", ["Download", downloadTab]],
]);

export function streamPage(name, signal) {
  let stream = null;
  let ranking = null;
  let unranked = null; // why the service refused to rank the models
  let lost = []; // members of a sum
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
  const [members, traffic] = [el("div"), el("div")];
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
      if (unranked) return false;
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
  const meaning = () => [
    stream.kind,
    stream.unit,
    stream.reading,
    stream.interval,
    isDated(stream),
    Boolean(stream.sum),
  ];

  /** Sizes and durations have no traffic to forecast. */
  const offers = (tab) =>
    tab === "servers" ? stream?.kind === "arrivals" : tab !== "forecast" || Boolean(stream && measures(stream).load);
  const currentTab = () => (offers(wanted.tab) ? wanted.tab : "");
  const tooFewForTabs = () => ranking && !ranking.best && currentTab() !== "forecast";

  function drawTraffic() {
    const key =
      stream?.count > 0 && !lost.length && (currentTab() === "" || tooFewForTabs()) ? JSON.stringify(meaning()) : "";
    if (key !== trafficShown) {
      const life = restartTraffic();
      fill(traffic, key && trafficPart(view(life)));
      trafficShown = key;
    }
    traffic.firstChild?.follow();
  }

  function draw() {
    const { query } = wanted;
    const tab = currentTab();
    actions.hidden = !stream;
    bar.hidden = !stream || lost.length > 0 || tooFewForTabs();
    chooser.parentNode.hidden = !ranking || tab === "forecast";
    for (const [target, link] of links) {
      link.href = streamLink(name, target, { model: query.model });
      link.hidden = !offers(target);
      link.ariaCurrent = target === tab ? "page" : null;
    }
    const said = new Set([
      ...(stream?.warnings ?? []),
      ...(ranking?.best && tab !== "forecast" ? ranking.warnings : []),
    ]);
    if (lost.length) said.delete(stream?.warnings[0]); // which the members' card explains
    update(doubts, stream && dropped(stream), warnings([...said]));
    drawTraffic();
    if (stream && lost.length) return replace("stopped", () => null); // every view would be refused
    // The forecast needs no model, so it does not wait for one.
    if (tab === "forecast")
      return replace(JSON.stringify([stream.link_speed, ...meaning()]), (life) => forecastTab(view(life)));
    if (!stream) return;
    if (!ranking)
      return replace(unranked ?? "fitting", () =>
        unranked ? notice("error", unranked) : waiting("Fitting the models…"),
      );
    if (!ranking.best) return replace(ranking.warnings[0], () => tooFew(name, ranking, stream));
    const model = query.model ?? ranking.best;
    const names = ranking.models.filter((row) => row.scores || row.model === model).map((row) => row.model);
    const options = [["", `Best (${ranking.best})`], ...names.toSorted().map((each) => [each, each])];
    update(chooser, select({ onchange: (event) => revise({ model: event.target.value }) }, options));
    chooser.firstChild.value = query.model ?? "";
    replace(JSON.stringify([model, tab === "capacity" && stream.link_speed, ...meaning()]), (life) =>
      TABS.get(tab)[1](view(life)),
    );
  }

  function fail(problem) {
    if (problem.outage && ranking) return;
    if (!problem.outage) {
      stream = ranking = null;
      [about, members, top].forEach((part) => fill(part));
    }
    draw();
    replace(problem.message, () =>
      problem.outage ? waiting("Waiting for the service…") : notice("error", problem.message),
    );
  }

  async function measure(maxAge = stream ? SUMMARY_AGE : 0) {
    const summary = await read(streamPath(name), {}, { signal, maxAge, patience: 30 });
    const found = { ...summary.settings, ...summary };
    const gone = await lostMembers(found, signal);
    const first = !stream || lost.length > gone.length;
    if (first) ranking = unranked = null;
    lost = gone;
    stream = found;
    update(members, stream.sum && membersCard(name, stream, lost));
    update(about, description(stream));
    update(top, figures(stream));
    if (first) rankNow();
    draw();
  }

  async function rank() {
    if (!stream || lost.length) return;
    const found = await read(
      streamPath(name, "/models"),
      {},
      { signal, maxAge: ranking?.best ? FIT_AGE : SUMMARY_AGE },
    );
    // The views take their figures from the summary, which must not know less than the models do.
    if (found.samples > stream?.count) await measure(0);
    [ranking, unranked] = [stream && found, null];
    draw();
  }

  function failToRank(problem) {
    if (problem.outage) return;
    [ranking, unranked] = [null, problem.message];
    draw();
  }

  // The ranking has a poll of its own, so that the figures stay fresh through a long fit.
  poll(signal, SUMMARY_AGE, measure, fail);
  const rankNow = poll(signal, SUMMARY_AGE, rank, failToRank);

  function show(query, tab) {
    wanted = { query, tab: TABS.has(tab) ? tab : "" };
    shown = trafficShown = null;
    draw();
  }
  return { node: el("div.stack", heading, members, top, doubts, bar, traffic, content), show };
}
