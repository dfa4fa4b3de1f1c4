"""How long the dashboard takes to show a list of 1,000 streams, in a browser with an empty cache.

python -m benchmarks.dashboard
"""

import shutil
import statistics

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.measuring import serving
from tests.browsing import QUIET

STREAMS, RUNS = 1000, 7

# Milliseconds from the start of navigation to the frame after the one that counts every stream, and has the first rows.
SHOWN = """tally => new Promise(done => {
    const look = () => document.querySelector("main")?.textContent.includes(tally)
        ? requestAnimationFrame(() => setTimeout(() => done(performance.now())))
        : requestAnimationFrame(look);
    look();
})"""


def main() -> None:
    random, times = np.random.default_rng(0), []
    with serving() as service, sync_playwright() as playwright:
        for index in range(STREAMS):
            name, site = f"edge{index // 8}.eth{index % 8}", f"site:{index // 100}"
            service.send(name, random.lognormal(18, 0.5, 100), interval=60, unit="bytes", labels=site)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        for _ in range(RUNS):
            with browser.new_page() as page:
                page.wait_for_timeout(2000)  # opening a window keeps both cores busy for a while
                page.goto(str(service.http.base_url), wait_until="commit")
                times.append(page.evaluate(SHOWN, f"{STREAMS:,} streams"))
    print(f"median {statistics.median(times):.0f} ms, from {min(times):.0f} to {max(times):.0f}")


if __name__ == "__main__":
    main()
