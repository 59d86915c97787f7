"""Each guide's commands run as they are written, and print what it shows."""

import csv
import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.support.clients import environment
from tests.support.stack import PATIENCE, ROOT, running_stack

GUIDES = sorted((ROOT / "docs" / "guides").glob("*.md"))
SERVICE_GUIDE, ADDRESS = ROOT / "docs" / "guides" / "service.md", "http://127.0.0.1:8000"
NUMBER = r"-?\d+(?:,\d{3})*\.?\d*(?:e[-+]\d+)?"


def steps(guide):
    """Each command, with the text that follows it if any."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", guide.read_text(encoding="utf-8"), re.DOTALL)
    for (kind, block), after in zip(blocks, [*blocks[1:], ("", "")], strict=True):
        if kind == "sh":
            yield block, after[1] if after[0] == "text" else ""


def words(line):
    return re.sub(NUMBER, "#", line).replace("-", "").split()


def figures(line):
    """Each number with how far another processor may move it. Standard errors are left out."""
    for value, stderr in re.findall(rf"({NUMBER})(?: +± +({NUMBER}))?", line):
        number = float(value.replace(",", ""))
        yield pytest.approx(number, abs=4 * float(stderr or 0) + 0.03 * abs(number) + 0.02)


def run(command, folder):
    """The lines that a guide's command prints, in a folder that has the examples."""
    if not (folder / "examples").exists():
        (folder / "examples").symlink_to(ROOT / "examples")
    command = command.replace(".venv/bin/python", f"'{sys.executable}'")
    done = subprocess.run(
        ["sh", "-ec", command.replace("scripts/run", f"'{sys.executable}' -m app")],
        capture_output=True,
        cwd=folder,
        env=environment(),
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stderr
    return (done.stdout + done.stderr).splitlines()


@pytest.mark.parametrize(
    "guide", [each for each in GUIDES if each != SERVICE_GUIDE], ids=lambda each: each.stem
)
def test_a_guide_runs(guide, tmp_path):
    for command, shown in steps(guide):
        printed = run(command, tmp_path)
        for line in shown.splitlines():
            alike = [each for each in printed if words(each) == words(line)]
            found = [[figure.expected for figure in figures(each)] for each in alike]
            assert list(figures(line)) in found, line


def python_of(guide, monkeypatch):
    """The names that a guide's Python program leaves."""
    monkeypatch.chdir(ROOT)
    text, names = (ROOT / "docs" / "guides" / guide).read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    return names


def test_the_equity_guides_python_marks_inside_the_spread(monkeypatch):
    names = python_of("equity.md", monkeypatch)
    assert 3.99 < names["marks"].prices[0].mark.value < 4.06
    total = names["marks"].totals.mark
    assert names["report"].totals.value.value == pytest.approx(total.value, abs=20)


def test_the_power_guides_python_values_its_commands_battery(monkeypatch):
    assert python_of("power.md", monkeypatch)["row"].intrinsic.value == pytest.approx(536.8, abs=1)


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_service_guides_calls(tmp_path):
    """Its other commands start services, for which one of the test's own stands in."""
    with running_stack(tmp_path) as stack:
        for command, _ in steps(SERVICE_GUIDE):
            if ADDRESS in command:
                run(command.replace(ADDRESS, stack.url), tmp_path)
    assert json.loads((tmp_path / "job.json").read_text())["status"] == "succeeded"
    (row,) = csv.DictReader((tmp_path / "prices.csv").read_text().splitlines())
    assert row["cached"].lower() == "true"


def test_the_readmes_workflows_are_the_guides():
    guides = "".join(each.read_text(encoding="utf-8") for each in GUIDES)
    _, *workflows = (command for command, _ in steps(ROOT / "README.md"))
    assert len(workflows) == 3
    for command in "".join(workflows).split("scripts/run ")[1:]:
        assert command in guides
