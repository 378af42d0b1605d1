"""The manual builds with no broken link, and its examples run as they are written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tools"))

from bootstrap.command import parse  # noqa: E402

BLOCK = re.compile(r'```(\w+)(?: title="(.*?)")?\n(.*?)```', re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_site_builds_with_no_broken_link_and_can_be_searched(tmp_path):
    pytest.importorskip("mkdocs", reason="the test extra is not installed")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "kettle" in (tmp_path / "search" / "search_index.json").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```python" in page.read_text() and page.stem != "tutorial"],
    ids=lambda page: page.stem,
)
def test_the_python_of_a_page_runs_as_one_script(page, tmp_path):
    """A block with a title is also a file of that name. The examples' folder is at hand."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    blocks = BLOCK.findall(page.read_text())
    for _, file, text in blocks:
        if file and "/" not in file:
            (tmp_path / file).write_text(text)
    script = tmp_path / "whole_page.py"
    script.write_text("\n".join(text for kind, _, text in blocks if kind == "python"))
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_tutorial_runs(graph):
    page, outputs = (ROOT / "docs" / "tutorial.md").read_text(), []
    for kind, file, text in BLOCK.findall(page):
        if kind == "python":
            (graph.folder / file).write_text(text)
            continue
        for program, *arguments in map(shlex.split, text.splitlines()):
            assert program == "./run"
            outputs.append(graph.start(*parse(arguments).command).finish())
    trailer, with_risk, kettle, faulty, mended = outputs
    assert "30 episodes" in trailer and (graph.folder / "runs/trailer/report.html").exists()
    assert "broken in 0 episodes" in with_risk
    assert "model check: no findings" in kettle
    assert "does not explain water" in faulty
    cold, hot = map(float, mended.rpartition("[")[2].partition("]")[0].split())
    assert abs(cold) < 0.05 and abs(hot + 0.15) < 0.05

    script = graph.folder / "loop.py"
    script.write_text(script.read_text().replace("water > 50", "False"))
    sound = graph.start(sys.executable, script).finish()
    assert "heating" in sound and "water" not in sound
