"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.running import PROGRAM

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    found = ((page, code) for page in PAGES for code in re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text()))
    return [pytest.param(code, id=page.stem) for page, code in found]


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_run(code):
    names = {}
    exec(code, names)
    assert "traffictwin" in names or "RecursiveEM" in names


@pytest.mark.parametrize("code", examples("bash"))
def test_shell_examples_succeed(code, service, program, tmp_path):
    strict = f'curl() {{ {program("curl")} --silent --show-error --fail-with-body "$@"; }}\n'
    script = strict + code.replace("localhost:8000", f"127.0.0.1:{service.port}")
    command, environment = (
        [program("bash"), "-euo", "pipefail", "-c", script],
        {"PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"},
    )
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=60)
    # The backup example copies a demo stream with its labels, and other tests find the demos by those.
    service.http.delete("/v1/streams/restored")
    assert ended.returncode == 0, ended.stdout + ended.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_pages_and_headings(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text()):
        path = page.parent / target
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
