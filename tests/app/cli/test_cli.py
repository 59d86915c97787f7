"""The `roughstop` command, run as a process."""

import csv
import io
import json
import os
import pty
import signal
import subprocess

import numpy as np
import pytest

from app.settings import ServiceSettings
from roughstop import PriceResult, __version__
from tests.support.clients import (
    DATED,
    ENDLESS,
    FAILING,
    KEY,
    ON_PATHS,
    PUT,
    environment,
    held_port,
    imported,
    roughstop,
    sample_paths,
)
from tests.support.stack import COMMAND, PATIENCE, eventually


def price(request, *options, **variables):
    return roughstop("price", "-", *options, stdin=json.dumps(request), **variables)


def assert_one_line(done, code, *words):
    assert (done.returncode, done.stdout) == (code, "")
    [line] = done.stderr.splitlines()
    assert line.startswith("error: ")
    assert all(word in line for word in words), line


@pytest.mark.parametrize("command", [[], ["serve"], ["worker"], ["price"]], ids=str)
def test_help_loads_nothing_heavy(command):
    done = roughstop(*command, "--help", PYTHONPROFILEIMPORTTIME="1")
    assert done.returncode == 0
    assert done.stdout.startswith("Usage: roughstop")
    assert not imported(done) & {"torch", "numpy", "scipy", "fastapi", "redis", "httpx"}


def test_version():
    assert roughstop("--version").stdout == f"roughstop {__version__}\n"


def test_every_setting_is_a_flag_with_its_variable():
    serve, worker = (roughstop(command, "--help").stdout for command in ("serve", "worker"))
    assert "--quick " not in serve
    for name in ServiceSettings.model_fields:
        text = worker if name == "quick" else serve
        assert f"--{name.replace('_', '-')} " in text
        assert f"ROUGHSTOP_{name.upper()}" in text


def test_a_bad_setting_is_bad_input_as_a_flag_and_as_a_variable(tmp_path):
    serve = "serve", "--port", "0", "--data-dir", tmp_path
    assert_one_line(roughstop(*serve, "--workers", "many"), 2, "--workers")
    assert_one_line(roughstop(*serve, ROUGHSTOP_WORKERS="-1"), 2, "ROUGHSTOP_WORKERS")


def test_a_port_in_use_is_one_line_and_a_flag_beats_its_variable(tmp_path):
    with held_port(listening=True) as port:
        done = roughstop("serve", "--port", port, "--data-dir", tmp_path, ROUGHSTOP_PORT="0")
    assert_one_line(done, 1, f"port {port} is in use")


def test_a_worker_without_a_service_is_one_line(tmp_path):
    assert_one_line(roughstop("worker", "--data-dir", tmp_path), 1, "start `roughstop serve`")


def test_an_unreachable_service_is_one_line():
    with held_port(listening=False) as port:
        done = price(PUT, "--url", f"http://127.0.0.1:{port}")
    assert_one_line(done, 1, "cannot reach", str(port))


def test_the_three_formats_hold_the_same_numbers(service, priced, tmp_path):
    file = tmp_path / "put.json"
    file.write_text(json.dumps(PUT), encoding="utf-16")
    table = roughstop("price", file)
    as_json = price(PUT, "--url", service.url, "--format", "json")
    as_csv = price(PUT, ROUGHSTOP_URL=service.url, ROUGHSTOP_FORMAT="CSV")
    assert [(done.returncode, done.stderr) for done in (table, as_json, as_csv)] == [(0, "")] * 3

    expected = [row.price.value for row in priced.result.prices]
    result = PriceResult.model_validate_json(as_json.stdout)
    assert [row.price.value for row in result.prices] == expected
    assert [float(row["price"]) for row in csv.DictReader(io.StringIO(as_csv.stdout))] == expected
    lines = [line.split() for line in table.stdout.splitlines()[2:]]
    assert [line[0] for line in lines] == ["40", "36", "38.5"]
    for line, value in zip(lines, expected, strict=True):
        assert line[1] == f"{value:.{len(line[1].partition('.')[2])}f}"


def test_bad_fields_get_a_line_each_here_and_over_http(service):
    request = {**PUT, "maturity": -1, "polcy": "deep"}
    here, remote = price(request), price(request, "--url", service.url)
    assert (here.returncode, here.stdout) == (remote.returncode, remote.stdout) == (2, "")
    assert here.stderr == remote.stderr
    assert {line.split(": ")[1] for line in here.stderr.splitlines()} == {"/maturity", "/polcy"}


def test_bad_input_is_refused_before_torch_loads():
    done = price({**PUT, "payoff": "identity"}, PYTHONPROFILEIMPORTTIME="1")
    assert done.returncode == 2
    assert "torch" not in imported(done)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", [], "empty"),
        ('{"maturity": 1,}', [], "trailing comma"),
        ("[]", [], "JSON object"),
        (json.dumps(ON_PATHS), [], "--paths"),
        (json.dumps(ON_PATHS), ["--paths", "absent.csv"], "cannot read absent.csv"),
        (json.dumps(PUT), ["--paths", "absent.csv"], "would be ignored"),
        (json.dumps(PUT), ["--transpose"], "--paths"),
        (json.dumps(PUT), ["--device", "tpu"], "--device"),
        (json.dumps(PUT), ["--url", "localhost"], "http://"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input_is_one_line_that_names_its_cause(text, options, cause):
    assert_one_line(roughstop("price", "-", *options, stdin=text), 2, cause)


def test_a_failed_job_is_not_bad_input(service):
    assert_one_line(price(FAILING, "--url", service.url), 1, "steps are too long")


def test_a_file_of_paths_prices_alike_here_and_over_http(service, tmp_path):
    np.save(tmp_path / "rows.npy", sample_paths())
    np.savetxt(tmp_path / "columns.csv", sample_paths().T, delimiter=",")
    here = price(ON_PATHS, "--paths", tmp_path / "columns.csv", "--transpose")
    remote = price(ON_PATHS, "--paths", tmp_path / "rows.npy", "--url", service.url)
    assert (here.returncode, remote.returncode) == (0, 0), here.stderr + remote.stderr
    assert here.stdout == remote.stdout
    assert "upper" not in here.stdout
    assert here.stderr.startswith("warning: ")  # that the set is small


def test_channels_are_asked_about_and_reported(service, tmp_path):
    np.savetxt(file := tmp_path / "two.csv", np.hstack([sample_paths(), sample_paths() / 2]))
    times = ",".join(str(point**2) for point in range(sample_paths().shape[1]))
    answers = []
    for where in ([], ["--url", service.url]):
        assert_one_line(price(ON_PATHS, "--paths", file, *where), 2, "--channels 2")
        options = "--channels", 2, "--times", times, "--format", "json"
        done = price(ON_PATHS, "--paths", file, *options, *where)
        assert "there are 2 channels" in done.stderr
        answers.append(json.loads(done.stdout)["prices"][0])
    assert answers[0]["price"] == answers[1]["price"]
    for dates in (each["exercise_times"] for each in answers):
        assert dates[2] == pytest.approx(4 * dates[1])


def test_an_ambiguous_file_of_paths_names_the_flag_that_settles_it(service, tmp_path):
    np.save(tmp_path / "plain.npy", sample_paths())
    numbered = np.column_stack([np.arange(512), sample_paths()])
    np.save(tmp_path / "numbered.npy", numbered)
    remote = "--url", service.url
    for where in ((), remote):
        done = price(ON_PATHS, "--paths", tmp_path / "numbered.npy", *where)
        assert_one_line(done, 2, "numbered.npy: ", "--index", "--no-index")
    settled = price(ON_PATHS, "--paths", tmp_path / "numbered.npy", "--index", *remote)
    assert settled.returncode == 0, settled.stderr
    assert settled.stdout == price(ON_PATHS, "--paths", tmp_path / "plain.npy", *remote).stdout


def test_a_terminal_shows_progress_and_ctrl_c_cancels_the_job(client, service, tmp_path):
    client.price(PUT)  # so that no earlier job is still running
    (tmp_path / "endless.json").write_text(json.dumps(ENDLESS))
    screen, terminal = pty.openpty()
    command = [*COMMAND, "price", tmp_path / "endless.json", "--url", service.url]
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment(TERM="xterm")
    )
    os.set_blocking(screen, False)
    with os.fdopen(screen, "rb", buffering=0) as output, os.fdopen(terminal, "wb"), process:
        try:
            eventually(lambda: b"training" in (output.read() or b""), "the progress bar")
            [job] = service.http.get("/jobs?status=running").json()["jobs"]
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 130
        finally:
            process.kill()
    assert client.wait(job["id"], timeout=PATIENCE).status == "canceled"


def test_the_key_comes_from_its_variable(idle_service):
    bad = {**PUT, "maturity": -1}  # refused only once the key has been accepted
    assert_one_line(price(bad, "--url", idle_service.url), 1, "API key")
    assert_one_line(price(bad, "--url", idle_service.url, ROUGHSTOP_API_KEY=KEY), 2, "/maturity")


def test_greeks_get_a_table_of_their_own_and_columns_after_the_released_ones(service):
    table, as_csv = (price(DATED, "--url", service.url, "--format", f) for f in ("table", "csv"))
    _, greeks = (part.splitlines() for part in table.stdout.split("\n\n"))
    assert greeks[0].split() == ["strike", "delta", "gamma", "vega", "theta", "rho"]
    first, _ = csv.DictReader(io.StringIO(as_csv.stdout))
    assert list(first)[15:19] == ["cached", "fair_value", "fair_value_stderr", "greeks_delta"]
    assert float(greeks[2].split()[1]) == pytest.approx(float(first["greeks_delta"]), abs=1e-3)
