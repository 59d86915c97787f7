"""Writing measured figures as Markdown."""

import os
import platform
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def figure(estimate, digits):
    return f"{estimate.value:.{digits}f} ± {estimate.stderr:.{digits}f}"


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}"


def print_tables(sections):
    """Print just the tables of a page, of those that have rows."""
    tables = (each for each in sections if each.startswith("|") and each.count("\n") > 1)
    print(*tables, sep="\n\n")


def write_page(name, sections):
    """Write a page under docs/validation/, and print it."""
    text = "\n\n".join(sections) + "\n"
    (DOCS / "validation" / name).write_text(text, encoding="utf-8")
    print(text)
