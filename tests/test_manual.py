"""The README's example gives the answer that it shows, and the manual's links lead somewhere."""

import json
import re

import pytest

from tests.support.clients import roughstop
from tests.support.stack import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def block(language):
    return re.search(rf"```{language}\n(.*?)```", README, re.DOTALL)[1]


def cells(table):
    header, _, *lines = table.strip().splitlines()
    return [
        dict(zip(*(re.split(r"\s{2,}", each.strip()) for each in (header, line)), strict=True))
        for line in lines
    ]


def test_the_readmes_example():
    (file,) = re.findall(r"`scripts/run price (\S+)`", README)
    assert json.loads(block("json")) == json.loads((ROOT / file).read_text())
    done = roughstop("price", ROOT / file)
    assert done.returncode == 0, done.stderr
    for shown, found in zip(cells(block("text")), cells(done.stdout), strict=True):
        assert found.keys() == shown.keys()
        assert [found[name] for name in ("strike", "european", "rule")] == [
            shown[name] for name in ("strike", "european", "rule")
        ]
        # Another processor rounds differently, and so trains a slightly different network.
        for name, training in (("price", 0.015), ("upper", 0), ("delta", 0.005)):
            (value, stderr), (other, _) = (
                map(float, row[name].split("±")) for row in (shown, found)
            )
            assert other == pytest.approx(value, abs=6 * stderr + training)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_page_is_listed():
    """The README lists the manual, and the validation index lists the tables."""
    indexes = ROOT / "README.md", ROOT / "docs" / "validation" / "README.md"
    listed = {
        (index.parent / path).resolve()
        for index in indexes
        for path in re.findall(r"\]\(([^)#]+\.md)", index.read_text(encoding="utf-8"))
    }
    assert {page.resolve() for page in PAGES[1:]} <= listed
