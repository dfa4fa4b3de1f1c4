import os
import subprocess
import sys

import pytest

LOOP = """
from traffictwin.base.arrays import compiled

@compiled
def double(x):
    return 2 * x
"""


@pytest.fixture
def run(tmp_path):
    """Runs a compiled loop in a new process, for which only NUMBA_CACHE_DIR could hold a cache."""
    (tmp_path / "loop.py").write_text(LOOP)
    (tmp_path / "__pycache__").touch()  # even root can make no folder under a file

    def run(cache, before=""):
        script = f"import loop; {before}print(loop.double(21), len(loop.double.stats.cache_hits))"
        folders = {"NUMBA_CACHE_DIR": str(tmp_path / cache), "HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}
        command = [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | folders, text=True).split()

    return run


def test_compiled_code_is_cached(run):
    assert [run("cache"), run("cache")] == [["42", "0"], ["42", "1"]]


def test_loops_run_where_no_cache_can_be_made(run):
    assert run("__pycache__/cache") == ["42", "0"]


def test_loops_run_where_the_cache_has_no_room(run):
    assert run("cache", "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); ") == ["42", "0"]
