"""The manual's examples run, and its links lead somewhere."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.running import PROGRAM

ROOT = Path(__file__).parent.parent
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
PYTHON = [
    pytest.param(code, id=page.stem)
    for page in PAGES
    for code in re.findall(r"(?s)```python\n(.*?)```", page.read_text())
]


@pytest.mark.parametrize("code", PYTHON)
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code, names)
    assert "traffictwin" in names or "RecursiveEM" in names


def is_abridged(shown, reply):
    """The manual leaves out fields, and rounds numbers to two digits or to two decimals."""
    if isinstance(shown, dict):
        return all(is_abridged(value, reply[name]) for name, value in shown.items())
    if isinstance(shown, list):
        return len(shown) == len(reply) and all(map(is_abridged, shown, reply))
    return reply == (pytest.approx(shown, rel=0.05, abs=0.01) if isinstance(shown, float) else shown)


@pytest.mark.parametrize("page", [page for page in PAGES if "```bash" in page.read_text()], ids=lambda page: page.stem)
def test_shell_examples_succeed_and_reply_as_shown(page, service, program, tmp_path):
    """A page's examples run in order and in one folder, as a reader would run them."""
    strict = f'curl() {{ {program("curl")} --silent --show-error --fail-with-body "$@"; }}\n'
    environment = {"PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"}
    for code, shown in re.findall(r"(?s)```bash\n(.*?)```(?:\s*```json\n(.*?)```)?", page.read_text()):
        script = strict + code.replace("localhost:8000", f"127.0.0.1:{service.port}")
        command = [program("bash"), "-euo", "pipefail", "-c", script]
        ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=60)
        # The backup example copies a demo stream with its labels, and other tests find the demos by those.
        service.http.delete("/v1/streams/restored")
        assert ended.returncode == 0, code + ended.stdout + ended.stderr
        assert not shown or is_abridged(json.loads(shown), json.loads(ended.stdout)), shown + ended.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_pages_and_headings(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            prose = re.sub(r"(?s)```.*?```", "", path.read_text())
            headings = re.findall(r"(?m)^#+ (.*)", prose)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"(?m)^\|.*\]\((.*?)\)", (ROOT / "README.md").read_text())
    assert sorted(ROOT / target for target in listed) == MANUAL
