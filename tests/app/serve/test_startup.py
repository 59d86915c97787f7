"""Starting and stopping `serve` and `worker`, and the settings that they take."""

import signal
import sys
import tempfile

import psutil
import pytest

from app.serve.stack import _resolve
from app.settings import SettingsError, load_settings
from tests.support.s3 import s3_environment
from tests.support.service import (
    await_computing,
    cheap,
    endless,
    expected_numbers,
    fetch,
    finished,
    numbers,
    price,
    problem,
    submit,
)
from tests.support.stack import PATIENCE, Command, eventually, is_alive, refusal, running_stack
from tests.support.valkey import valkey


def test_a_folder_in_use(tmp_path, service):
    line = refusal(tmp_path, "serve", data_dir=service.data_dir)
    assert f"in use by another `roughstop serve` (process {service.process.pid})" in line
    assert service.http.get("/readyz").status_code == 200


def test_an_open_address_needs_keys_or_explicit_consent(tmp_path):
    assert "without API keys" in refusal(tmp_path, "serve", host="0.0.0.0")
    for consent in ({"api_keys": "key"}, {"allow_unauthenticated": True}):
        assert _resolve(load_settings(host="0.0.0.0", **consent))[1] == "0.0.0.0"


def test_a_device_that_is_not_there(tmp_path):
    assert "cuda:99" in refusal(tmp_path, "serve", workers=1, device="cuda:99")


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_a_mistyped_bucket(tmp_path, command):
    with s3_environment() as env, valkey() as redis:
        line = refusal(tmp_path, command, store="s3://bukcet/desk", redis_url=redis.url, env=env)
    assert "bucket does not exist" in line


def test_a_bad_setting_is_named_but_not_quoted():
    with pytest.raises(SettingsError, match=r"--redis-url \(ROUGHSTOP_REDIS_URL\)") as caught:
        load_settings(redis_url="http://:secret@localhost")
    assert "secret" not in str(caught.value)


@pytest.mark.skipif(sys.platform != "linux", reason="reads other processes' memory maps")
def test_only_the_api_listens_on_loopback_and_only_children_hold_torch(service):
    price(service.http, cheap())
    api = psutil.Process(service.process.pid)
    listening = [
        (process, connection.laddr.ip)
        for process in (api, *service.descendants())
        for connection in process.net_connections("tcp")
        if connection.status == psutil.CONN_LISTEN
    ]
    assert listening == [(api, "127.0.0.1")]

    def holds_torch(process):
        return any("libtorch" in region.path for region in process.memory_maps())

    assert holds_torch(service.descendants("worker.compute")[0])
    assert not holds_torch(api)
    assert not holds_torch(service.descendants("worker")[0])


def test_a_service_without_workers_and_a_worker_that_joins_it(tmp_path):
    folder = tmp_path / ("a long name with spaces, 100% é " * 4)  # too long for a socket's path
    blocked = tmp_path / "file"
    blocked.touch()
    for name in ("app", "worker", "roughstop"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    shared = {"store": blocked / "store", "cwd": tmp_path}
    with running_stack(folder, workers=0, max_queue=2, allowed_hosts="desk.example", **shared) as s:
        http, request = s.http, cheap()
        assert problem(http.get("/readyz"), 503)["code"] == "no_workers"
        assert http.get("/jobs", headers={"Host": "Desk.example"}).status_code == 200
        first, second = submit(http, request), submit(http, endless())
        full = http.post("/price", json=cheap())
        assert "limit of 2" in problem(full, 429)["detail"]
        assert full.headers["Retry-After"] == "5"

        options = {"data_dir": s.data_dir, "threads": 1, "job_timeout_seconds": 5, **shared}
        with Command(["worker"], tmp_path, device="cpu", **options) as worker:
            result = finished(http, first)["result"]
            assert http.get("/readyz").json() == {"status": "ready", "workers": 1}

            # Nothing can be written below a file, not even by root.
            assert numbers(result) == expected_numbers(request)
            assert any("cannot write to the store" in w["detail"] for w in result["warnings"])
            assert all("the store does not work" in each.log for each in (s, worker))
            upload = http.post("/paths", content="36,31\n36,38\n" * 200)
            assert problem(upload, 503)["code"] == "store_unavailable"

            assert "limit of 5 s" in finished(http, second)["error"]["detail"]
            third = submit(http, endless())
            await_computing(http, third)
            assert worker.stop() == 0
        assert fetch(http, third)["status"] == "queued"
        problem(http.get("/readyz"), 503)


def test_health_checks_may_use_head(http):
    assert [http.head(route).status_code for route in ("/healthz", "/readyz")] == [200, 200]


@pytest.fixture
def short_folder():
    """A short path with a space. Under pytest's long paths the socket would go elsewhere."""
    with tempfile.TemporaryDirectory(" é", dir="/tmp") as folder:
        yield folder


def test_ctrl_c_stops_everything_and_keeps_the_running_job(short_folder):
    with running_stack(short_folder, lease_seconds=3600) as stack:
        assert (stack.data_dir / "valkey" / "valkey.sock").is_socket()
        job_id = submit(stack.http, endless())
        await_computing(stack.http, job_id)
        family = stack.descendants()
        stack.process.send_signal(signal.SIGINT)
        assert stack.process.wait(PATIENCE) == 0
        eventually(lambda: not any(map(is_alive, family)), "all processes to end")
        assert "Traceback" not in stack.log
    with running_stack(
        short_folder, workers=0, retention_days=1 / 86400, max_paths_mb=0.001
    ) as stack:
        upload = stack.http.post("/paths", content="36,31\n36,38\n" * 200)
        assert "limit of 0.001 MB" in problem(upload, 413)["detail"]
        assert fetch(stack.http, job_id)["status"] == "queued"

        short_lived = submit(stack.http, cheap())
        stack.http.post(f"/jobs/{short_lived}/cancel")
        eventually(lambda: stack.http.get(f"/jobs/{short_lived}").status_code == 404, "expiry")
        assert [job["id"] for job in stack.http.get("/jobs").json()["jobs"]] == [job_id]
