// Shows the page that the address names.
import { currentAddress } from "./lib/address.js";
import { traffic } from "./lib/api.js";
import { showConnection } from "./lib/connection.js";
import { offerThemes } from "./lib/theme.js";
import { notice } from "./lib/widgets.js";
import { listPage } from "./pages/list.js";
import { askForTokens } from "./pages/token.js";
import { offerUploads } from "./pages/upload.js";

const main = document.querySelector("main");
let shown = null;

// Over half of the modules are the stream page's, so the list does not wait for them.
const loadStreamPage = () => import("./pages/stream.js").catch(() => ({}));

async function show() {
  const { streamPage } = currentAddress().name === null ? {} : await loadStreamPage();
  const { name, tab, query } = currentAddress();
  if (name !== null && !streamPage) {
    shown?.life.abort();
    shown = null;
    return main.replaceChildren(notice("error", "Part of the dashboard did not load. Reload the page."));
  }
  if (shown?.name !== name) {
    const first = !shown;
    shown?.life.abort();
    const life = new AbortController();
    shown = { name, life, page: name === null ? listPage(life.signal) : streamPage(name, life.signal) };
    document.title = `${name ?? "Streams"} · traffictwin`;
    main.replaceChildren(shown.page.node);
    if (!first) {
      scrollTo(0, 0);
      main.querySelector("h1").focus({ preventScroll: true });
    }
  }
  shown.page.show(query, tab);
}

offerThemes(document.getElementById("theme"));
askForTokens(document.getElementById("token"));
offerUploads(document.getElementById("upload"));
showConnection(document.getElementById("connection"));
addEventListener("hashchange", show);
traffic.addEventListener("answer", () => setTimeout(loadStreamPage, 500), { once: true });
show();
