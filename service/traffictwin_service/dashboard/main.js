// Shows the page that the address names.
import { currentAddress } from "./lib/address.js";
import { showConnection } from "./lib/connection.js";
import { offerThemes } from "./lib/theme.js";
import { listPage } from "./pages/list.js";
import { streamPage } from "./pages/stream.js";
import { offerUploads } from "./pages/upload.js";

const main = document.querySelector("main");
let shown = null;

function show() {
  const { name, tab, query } = currentAddress();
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
offerUploads(document.getElementById("upload"));
showConnection(document.getElementById("connection"));
addEventListener("hashchange", show);
show();
