"""A Redis that is full, fails over, or cannot hold the queue at all."""

import pytest

from tests.support.service import (
    await_computing,
    cheap,
    endless,
    fetch,
    finished,
    price,
    problem,
    submit,
)
from tests.support.stack import eventually, refusal, running_stack
from tests.support.valkey import free_port, replicated, valkey
from worker.connection import StartupError
from worker.requirements import require_redis


@pytest.fixture(scope="module")
def pair():
    with replicated() as pair:
        yield pair


@pytest.fixture(scope="module")
def service(tmp_path_factory, pair):
    folder = tmp_path_factory.mktemp("redis")
    with running_stack(folder, redis_url=pair.url, threads=1, lease_seconds=3) as stack:
        yield stack


def test_accepted_jobs_run_when_redis_is_full_even_on_a_new_worker(service, http, pair):
    blocker, redis, accepted = submit(http, endless()), pair.primary.client, []
    await_computing(http, blocker)
    redis.config_set("maxmemory", redis.info()["used_memory"] + 300_000)
    while (answer := http.post("/price", json=cheap())).status_code == 202:
        accepted.append(answer.json()["id"])
    assert len(accepted) > 5
    assert "out of memory" in problem(answer, 503)["detail"]
    assert service.events("Redis is full: a job was refused")

    redis.config_set("maxmemory", 1)
    service.descendants("worker")[0].kill()
    assert http.post(f"/jobs/{blocker}/cancel").status_code == 200
    assert {finished(http, job_id)["status"] for job_id in accepted} == {"succeeded"}
    assert len(http.get("/jobs", params={"limit": 100}).json()["jobs"]) == len(accepted) + 1
    assert http.get("/readyz").status_code == 200
    assert http.delete(f"/jobs/{blocker}").status_code == 204
    assert "maxmemory" in service.events("cannot update RQ's list of workers")[0]["cause"]
    redis.config_set("maxmemory", 0)
    price(http, cheap())


@pytest.mark.parametrize("replica", ["follows", "is cut off"])
def test_a_failover_costs_no_job_and_no_answer(http, pair, replica):
    running, waiting = submit(http, endless()), submit(http, cheap())
    await_computing(http, running)
    pair.fail_over()
    if replica == "is cut off":  # so that whoever still reads from it sees old data
        pair.replica.client.config_set("masterauth", "wrong")
        pair.primary.client.client_kill_filter(_type="replica")
    later = submit(http, cheap())
    assert [fetch(http, each)["queue_position"] for each in (waiting, later)] == [1, 2]
    assert http.post(f"/jobs/{running}/cancel").json()["attempts"] == 1
    assert {finished(http, each)["status"] for each in (waiting, later)} == {"succeeded"}
    eventually(lambda: http.get("/readyz").is_success, "readiness")


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_cluster_mode_is_refused_in_one_line(tmp_path, command):
    with valkey(
        "--cluster-enabled", "yes", "--port", "0", "--cluster-port", str(free_port())
    ) as server:
        assert "cluster mode" in refusal(tmp_path, command, redis_url=server.url)


def test_an_unknown_option_is_named_in_one_line(tmp_path, pair):
    line = refusal(tmp_path, "worker", redis_url=f"{pair.url}?password=secret&pool=5")
    assert "option, pool:" in line
    assert "secret" not in line


@pytest.mark.parametrize(
    ("rules", "query", "advice"),
    [
        ("+@all ~* &* -@scripting", "", "allow Lua scripts"),
        ("+@all ~* resetchannels", "", "channels that begin with"),
        ("+@all ~* &* -blpop", "", "all commands"),
        ("+@all ~* &*", "wrong", "password"),
        ("+@all ~* &*", "&socket_timeout=soon", "option, socket_timeout"),
        ("+@all ~* &*", "&db=99", "DB index"),
        ("+@all ~* &*", "&retry=3", "option"),
    ],
)
def test_what_is_lacking_is_named(rules, query, advice):
    with valkey() as server:
        server.client.execute_command("ACL SETUSER desk on >secret", *rules.split())
        with pytest.raises(StartupError, match=advice):
            require_redis(f"{server.url}?username=desk&password=secret{query}", "", patience=0)


def test_a_replica_is_refused_but_a_server_that_forbids_info_is_not(pair, caplog):
    with pytest.raises(StartupError, match="read-only replica"):
        require_redis(pair.replica.url, "", patience=0)
    with valkey() as server:
        server.client.execute_command("ACL SETUSER default -info")
        require_redis(f"{server.url}?decode_responses=true", "")
    assert "hides its settings" in caplog.text
