"""Prometheus metrics. The counts live in Redis, so every API process reports the whole cluster."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import HistogramMetricFamily as Histogram
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from worker.orders import Census
from worker.steps import DURATION_BUCKETS


def render(census: Census) -> bytes:
    """The census in Prometheus's text format."""
    return generate_latest(_CensusCollector(census))


class _CensusCollector(Collector):
    def __init__(self, census: Census) -> None:
        self._census = census

    def collect(self) -> Iterator[Metric]:
        census, total = self._census, self._total
        yield Gauge("roughstop_queue_depth", "Jobs waiting for a worker.", census.queued)
        yield Gauge("roughstop_jobs_running", "Jobs that a worker has taken.", census.running)
        yield Gauge("roughstop_parts_queued", "Parts waiting for a worker.", census.parts_queued)
        yield Gauge("roughstop_parts_running", "Parts that a worker has.", census.parts_running)
        yield Gauge("roughstop_workers", "Workers that are alive.", len(census.workers))
        yield Gauge(
            "roughstop_quick_workers", "Live workers for short jobs.", len(census.quick_workers)
        )
        yield Gauge(
            "roughstop_longest_wait_seconds", "The oldest waiting job's age.", census.longest_wait
        )
        yield Counter("roughstop_jobs_submitted", "Jobs accepted.", total("submitted"))
        yield Counter("roughstop_parts_finished", "Parts computed.", total("parts"))
        yield Counter("roughstop_worker_crashes", "Attempts whose process died.", total("crashes"))
        yield Counter("roughstop_cache_hits", "Strikes with a stored policy.", total("cache:hit"))
        yield Counter("roughstop_cache_misses", "Strikes that were trained.", total("cache:miss"))

        finished = Counter("roughstop_jobs_finished", "Jobs by final status.", labels=["status"])
        for status in ("succeeded", "failed", "canceled"):
            finished.add_metric([status], total(f"finished:{status}"))
        yield finished

        failures = Counter("roughstop_job_failures", "Failed jobs by error code.", labels=["code"])
        for name, count in sorted(census.counters.items()):
            if name.startswith("failure:"):
                failures.add_metric([name.removeprefix("failure:")], count)
        yield failures

        yield self._histogram("wait", "From a job's acceptance to the start of its first attempt.")
        yield self._histogram(
            "duration", "From the start of a job's last attempt to its success or failure."
        )

    def _histogram(self, name: str, meaning: str) -> Histogram:
        bounds = [*map(str, DURATION_BUCKETS), "+Inf"]
        counts = accumulate(self._total(f"{name}:{bound}") for bound in bounds)
        return Histogram(
            f"roughstop_job_{name}_seconds",
            meaning,
            buckets=list(zip(bounds, counts, strict=True)),
            sum_value=self._total(f"{name}_sum"),
        )

    def _total(self, name: str) -> float:
        return self._census.counters.get(name, 0)
