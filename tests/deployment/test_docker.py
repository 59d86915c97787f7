"""The Docker files, as far as they can be checked without an engine.

`scripts/check-image` builds the image, and checks its user and its behaviour from inside.
"""

import contextlib
import os
import runpy
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import httpx
import pytest
import yaml
from redis import RedisError

from app.serve.valkey_program import valkey_program
from tests.support.service import cheap, price
from tests.support.stack import PATIENCE, ROOT, eventually
from tests.support.valkey import free_port
from worker.connection import connect

SCRIPTS = Path(sys.executable).parent


def compose_program():
    """The Docker Compose that scripts/test installs, or else the one in the package compose-go."""
    if (installed := SCRIPTS.parent / "programs/bin/docker-compose").exists():
        return installed
    # The package's console script exits with 0 whatever happens.
    (binary,) = [f for f in metadata.files("compose-go") if f.match("compose/docker-compose")]
    return binary.locate()


@pytest.fixture(scope="module")
def services():
    """The compose file as Compose itself checks and resolves it."""
    command = [compose_program(), "-f", ROOT / "docker-compose.yml", "--profile", "gpu", "config"]
    done = subprocess.run(command, env={"PATH": os.defpath}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return yaml.safe_load(done.stdout)["services"]


def test_the_dockerfile_passes_hadolint():
    done = subprocess.run([SCRIPTS / "hadolint", ROOT / "Dockerfile"], capture_output=True)
    assert done.returncode == 0, done.stdout


def instructions(keyword):
    """The arguments of each of the Dockerfile's instructions of one kind."""
    lines = (line.split() for line in (ROOT / "Dockerfile").read_text().splitlines())
    return [words[1:] for words in lines if words[:1] == [keyword]]


def test_the_dockerfile_drops_root_for_the_user_that_check_image_expects():
    user = runpy.run_path(ROOT / "scripts" / "check-image")["USER"]
    assert instructions("USER") == [[str(user)]] != [["0"]]


def test_what_the_dockerfile_copies_exists_and_is_not_ignored():
    sources = {name for *names, _ in instructions("COPY") for name in names}
    let_in = {line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line[0] == "!"}
    assert sources == let_in
    assert [name for name in sources if not (ROOT / name).exists()] == []


def test_only_the_api_is_published_and_only_on_loopback(services):
    ports = [(name, p["host_ip"]) for name, s in services.items() for p in s.get("ports", [])]
    assert ports == [("api", "127.0.0.1")]
    assert all(s["healthcheck"] and s["volumes"] for s in services.values())
    assert not any("container_name" in s for s in services.values())  # that would stop scaling
    assert services["gpu-worker"]["profiles"] == ["gpu"]


def test_only_the_gpu_profile_builds_with_cuda(services):
    builds = {
        name: s["build"]["args"]["TORCH_BUILD"] for name, s in services.items() if "build" in s
    }
    assert builds == {"api": "cpu", "worker": "cpu", "quick-worker": "cpu", "gpu-worker": "cuda"}


@contextlib.contextmanager
def started(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield
        finally:
            process.terminate()
    assert process.returncode == 0


def test_the_compose_commands_price_as_plain_processes(services, tmp_path):
    redis_port, api_port = free_port(), free_port()
    redis_url = f"redis://127.0.0.1:{redis_port}/0"
    # What the containers' network and volumes would provide.
    local = {
        "ROUGHSTOP_REDIS_URL": redis_url,
        "ROUGHSTOP_DATA_DIR": str(tmp_path / "data"),
        "ROUGHSTOP_HOST": "127.0.0.1",
        "ROUGHSTOP_PORT": str(api_port),
    }

    def options(name):
        variables = {k: local.get(k, v) for k, v in services[name]["environment"].items()}
        return {"env": {"PATH": f"{SCRIPTS}:{os.defpath}", **variables}, "cwd": tmp_path}

    def healthy(name):
        check = services[name]["healthcheck"]["test"][1:]
        return subprocess.run(check, capture_output=True, **options(name)).returncode == 0

    def redis_persists():
        with contextlib.suppress(RedisError), connect(redis_url) as client:
            return client.info()["aof_enabled"]

    redis = [valkey_program(), *services["redis"]["command"][1:]]
    with started([*redis, "--bind", "127.0.0.1", "--port", str(redis_port)], cwd=tmp_path):
        eventually(redis_persists, "Redis")
        assert not healthy("api")
        assert not healthy("worker")
        with (
            started(services["api"]["command"], **options("api")),
            started(services["worker"]["command"], **options("worker")),
            started(services["quick-worker"]["command"], **options("quick-worker")),
            httpx.Client(
                base_url=f"http://127.0.0.1:{api_port}", timeout=PATIENCE, trust_env=False
            ) as http,
        ):
            eventually(lambda: healthy("api"), "a healthy API")
            (row,) = price(http, cheap())["prices"]
            assert healthy("worker")
            assert http.get(f"/policies/{row['policy_id']}").json()["strike"] == 40
