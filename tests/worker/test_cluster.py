"""Workers that share nothing with the API but Redis and an S3 bucket."""

import numpy as np

from tests.support.s3 import s3_environment
from tests.support.service import (
    expected_numbers,
    finished,
    numbers,
    outside_redis,
    price,
    slow,
    submit,
)
from tests.support.stack import Command, running_stack


def test_two_workers_asked_for_one_policy_at_once_on_s3(tmp_path):
    with s3_environment() as env, outside_redis(tmp_path / "redis") as (_, url):
        shared = {"redis_url": url, "store": "s3://bucket/desk", "env": env, "threads": 1}
        with (
            Command(["worker"], tmp_path, data_dir=tmp_path / "a", device="cpu", **shared) as one,
            Command(["worker"], tmp_path, data_dir=tmp_path / "b", device="cpu", **shared) as two,
            running_stack(tmp_path, workers=0, **shared) as stack,
        ):
            http, request = stack.http, slow()
            one.await_event("worker ready")
            two.await_event("worker ready")
            ids = [submit(http, request), submit(http, request)]
            results = [finished(http, job_id)["result"] for job_id in ids]
            assert len(one.events("job started")) == len(two.events("job started")) == 1

            again = price(http, request)
            assert [r["prices"][0]["cached"] for r in (*results, again)] == [False, False, True]
            for result in (*results, again):
                assert numbers(result) == expected_numbers(request)
            (policy,) = http.get("/policies").json()["policies"]
            decision = http.post(f"/policies/{policy['id']}/decision", json={"path": [36, 20]})
            assert decision.json()["exercise"]

            rising = np.arange(1.0, 257)[:, None] ** [0, 0.1, 0.2]
            csv = "\n".join(",".join(map(str, path)) for path in rising)
            model = {"type": "paths", "id": http.post("/paths", content=csv).json()["id"]}
            own = {"model": model, "payoff": "identity", "maturity": 1, "accuracy": "fast"}
            assert price(http, own)["prices"][0]["price"]["value"] > 2
    assert [p.name for p in tmp_path.glob("[ab]")] == []
    assert [p.name for p in stack.data_dir.iterdir()] == ["serve.lock"]
