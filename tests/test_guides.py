"""Each guide's commands run as they are written, and print what it shows."""

import re
import subprocess
import sys

import pytest

from tests.support.clients import environment
from tests.support.stack import PATIENCE, ROOT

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


@pytest.mark.parametrize(
    "guide", sorted((ROOT / "docs").glob("guide-*.md")), ids=lambda each: each.stem
)
def test_a_guide_runs(guide, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for command, shown in steps(guide):
        done = subprocess.run(
            ["sh", "-c", command.replace("scripts/run", f"'{sys.executable}' -m app")],
            capture_output=True,
            cwd=tmp_path,
            env=environment(),
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, done.stderr
        printed = (done.stdout + done.stderr).splitlines()
        for line in shown.splitlines():
            alike = [each for each in printed if words(each) == words(line)]
            found = [[figure.expected for figure in figures(each)] for each in alike]
            assert list(figures(line)) in found, line


def test_the_readmes_workflows_are_the_guides():
    guides = "".join(
        each.read_text(encoding="utf-8") for each in (ROOT / "docs").glob("guide-*.md")
    )
    _, *workflows = (command for command, _ in steps(ROOT / "README.md"))
    assert len(workflows) == 2
    for command in "".join(workflows).split("scripts/run ")[1:]:
        assert command in guides
