"""Each release's data folder, client and manual, against today's code. It needs the git history."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from benchmarks import release
from benchmarks.same_prices import differences
from references import cases, histories, swings
from roughstop import Client
from tests.support.clients import PUT
from tests.support.stack import PATIENCE, ROOT, running_stack

# These run on a release's own client. They take the address, and print JSON.
FILL = """
import json, sys
import numpy as np
import roughstop
with roughstop.Client(sys.argv[1]) as client:
    jobs = []
    for request in json.load(sys.stdin):
        if request["model"]["type"] == "paths":
            request["model"]["id"] = client.upload_paths(np.load("paths.npy")).id
        fit = "quotes" in request or "history" in request
        jobs.append((client.submit_calibration if fit else client.submit)(request).id)
print(json.dumps(jobs))
"""
READ = """
import json, sys
import roughstop
found = []
with roughstop.Client(sys.argv[1]) as client:
    for job in json.load(sys.stdin):
        job = client.wait(job, timeout=600)
        assert job.status == "succeeded", job.error
        found.append({"job": job.model_dump(mode="json")})
        model = found[-1]["job"]["request"]["model"]
        if hasattr(job.result, "prices") and model["type"] in ("black_scholes", "fbm", "paths"):
            paths = [[0, x] if model["type"] == "fbm" else [36, 36 + 8 * x] for x in (-1, 0, 1)]
            policy = job.result.prices[0].policy_id
            found[-1]["decisions"] = [client.decide(policy, x).model_dump() for x in paths]
print(json.dumps(found))
"""


@pytest.fixture(scope="module", params=[release.FIRST, release.VALUE_FUNCTIONS])
def checkout(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param, numbered=False)
    release.unpack(request.param, folder)
    python(folder, folder, "examples/simulate_paths.py", "paths.npy")
    return folder


def python(code, folder, *arguments, stdin=None):
    """What Python prints in `folder`, when it imports roughstop from `code`."""
    done = subprocess.run(
        [sys.executable, "-P", *arguments],
        capture_output=True,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(code)},
        input=stdin,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def old_client(checkout, script, stack, data):
    return json.loads(python(checkout, checkout, "-c", script, stack.url, stdin=json.dumps(data)))


def requests(checkout):
    """A job of each kind that the release had."""
    brief = {"accuracy": "fast", "exercise_dates": 8, "settings": {"train_steps": 60}}
    own = json.loads((checkout / "examples" / "paths.json").read_text())
    found = [PUT, cases.fbm(0.1, **brief), cases.fbm(0.3, policy="linear", **brief)]
    found += [cases.bergomi([100], policy="regression", exercise_dates=4, accuracy="fast")]
    found += [own | {"accuracy": "fast", "settings": {"train_steps": 60}}]
    if checkout.name == release.FIRST:
        return found
    market = json.loads((checkout / "examples" / "book" / "market.json").read_text())
    rows = [{"strike": strike, "maturity": "2027-03-19", "quantity": 2} for strike in (170, 180)]
    quotes = [
        {"strike": 100 + 10 * z * years**0.5, "maturity": years}
        | {"bid_volatility": 0.198 - 0.01 * z, "ask_volatility": 0.202 - 0.01 * z}
        for years in (0.1, 0.3, 0.8)
        for z in range(-3, 3)
    ]
    chain = {"model": {"type": "rough_bergomi", "spot": 100, "dividend_yield": 0.0}}
    prices = histories.prices(swings.power(60, 40, 0.3) | {"alpha": -0.3}, 400, 0)
    return [
        *found,
        market | {"options": rows},
        swings.gas(10, [20, 45]) | {"accuracy": "fast"},
        chain | {"exercise": "european", "rate": 0.03, "quotes": quotes},
        {"model": {"type": "rough_electricity"}, "history": histories.as_history(prices)},
    ]


def assert_same_prices(old, new):
    for before, after in zip(
        old["result"].get("prices", []), new["result"].get("prices", []), strict=True
    ):
        stderr = np.hypot(before["price"]["stderr"], after["price"]["stderr"])
        # A better rule may earn more, but no more than the option is worth.
        assert after["price"]["value"] >= before["price"]["value"] * 0.99 - 4 * stderr
        if before["upper"]:
            assert after["price"]["value"] <= before["upper"]["value"] * 1.002 + 4 * stderr


def test_a_data_folder_opens_whole_for_both_clients(checkout, tmp_path):
    released = {"env": {"PYTHONPATH": str(checkout)}}
    with running_stack(tmp_path, **released) as stack:
        done = old_client(checkout, FILL, stack, requests(checkout))
        before = old_client(checkout, READ, stack, done)
    with running_stack(tmp_path, workers=0, **released) as stack:
        waiting = old_client(checkout, FILL, stack, requests(checkout))

    with running_stack(tmp_path) as stack, Client(stack.url, timeout=PATIENCE) as client:
        after = old_client(checkout, READ, stack, done)
        assert not [each for each in differences(before, after) if each[3] > 1e-5]
        submitted = old_client(checkout, FILL, stack, requests(checkout))
        for jobs in (waiting, submitted):
            for old, new in zip(before, old_client(checkout, READ, stack, jobs), strict=True):
                assert_same_prices(old["job"], new["job"])

        assert {job.id for job in client.list_jobs(kind="all")} == {*done, *waiting, *submitted}
        assert len(client.list_paths()) == 1
        for job, old in zip(done, before, strict=True):
            result = client.job(job).result.model_dump(mode="json")
            assert not list(differences(old["job"]["result"], result))
            if "prices" in result:
                table = stack.http.get(f"/jobs/{job}/result?format=csv").text
                assert len(table.splitlines()) > len(result["prices"])


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_its_manuals_commands_run(checkout, tmp_path):
    """Those that price or calibrate: in today's process, and by its own against today's service."""
    pages = sorted(checkout.glob("docs/*.md"))
    lines = "".join(each for page in pages for each in blocks(page, "sh")).replace("\\\n", "")
    commands = re.findall(r"^(?:scripts/run|roughstop) ((?:price|calibrate) .*)", lines, re.M)
    commands = [each for each in commands if "book.xlsx" not in each]  # the reader's own file
    assert len(commands) >= 3
    with running_stack(tmp_path) as stack:
        for code, flag in ((ROOT, ""), (checkout, f"--url {stack.url}")):
            for command in commands:
                command = command.replace("--url http://127.0.0.1:8000", "")
                subprocess.run(
                    f"'{sys.executable}' -P -m app {command} {flag}",
                    check=True,
                    cwd=checkout,
                    env=os.environ | {"PYTHONPATH": str(code)},
                    shell=True,
                )


def test_its_python_programs_run(checkout, tmp_path):
    docs, start = checkout / "docs", "from pathlib import Path\nimport roughstop\n"
    python(ROOT, checkout, "-m", "doctest", "-o", "NORMALIZE_WHITESPACE", docs / "paper.md")
    with running_stack(tmp_path) as stack:
        program = "".join(blocks(docs / "clients.md", "python"))
        printed = python(ROOT, checkout, "-c", program.replace("http://127.0.0.1:8000", stack.url))
    assert float(printed.split()[0]) == pytest.approx(4.442, abs=0.005)
    if checkout.name != release.FIRST:
        python(ROOT, checkout, "-c", start + "".join(blocks(docs / "calibration.md", "python")))
        python(ROOT, checkout, "examples/moving_average.py", "16384")
