"""Prometheus metrics. docs/operations.md tables them."""

from collections.abc import Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from .. import __version__
from ..compute.engine import Engine
from .admission import Admission
from .records import Record

_SECONDS = 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800


def _gauge(name: str, meaning: str, label: str, values: dict[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"tranchet_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge


class Metrics(Collector):
    def __init__(self, engine: Engine, admission: Admission) -> None:
        self._engine, self._admission = engine, admission
        self._registry = registry = CollectorRegistry()
        self._requests = Counter("tranchet_requests", "Requests answered", ["route", "status"], registry=registry)
        self._scenarios = Counter("tranchet_scenarios", "Scenarios in answers", ["backend"], registry=registry)
        self._total, self._queue, self._compute = (
            Histogram(f"tranchet_{name}_seconds", meaning, ["route"], buckets=_SECONDS, registry=registry)
            for name, meaning in (
                ("request", "From a request's arrival to its reply"),
                ("queue", "Spent waiting for a place"),
                ("compute", "Spent parsing, pricing and serialising"),
            )
        )
        self._series = cache(lambda metric, *labels: metric.labels(*labels))  # there are few, and finding one is slow
        self._scenarios.labels(engine.name)
        ProcessCollector(registry=registry)
        registry.register(self)

    def count(self, record: Record) -> None:
        self._series(self._requests, record.route, record.status).inc()
        if record.compute_seconds or record.queue_seconds:
            self._series(self._total, record.route).observe(record.seconds)
            self._series(self._queue, record.route).observe(record.queue_seconds)
            self._series(self._compute, record.route).observe(record.compute_seconds)
        if record.scenarios:
            self._scenarios.labels(record.backend).inc(record.scenarios)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        engine, admission = self._engine, self._admission
        info = GaugeMetricFamily("tranchet_backend_info", "This server's own", labels=["backend", "detail", "version"])
        info.add_metric([engine.name, engine.detail, __version__], 1)
        yield info
        yield _gauge("running_requests", "Holding a place", "lane", {k: len(v) for k, v in admission.running.items()})
        yield _gauge("queued_requests", "Waiting for one", "lane", {k: len(v) for k, v in admission.waiting.items()})
        yield GaugeMetricFamily("tranchet_reserved_bytes", "Running requests' estimates", 1e6 * admission.reserved_mb)
        yield _gauge("gpu_memory_bytes", "Held by the pool", "gpu", {str(g.number): g.pool_bytes for g in engine.gpus})
        limits: dict[str, float] = {str(gpu.number): gpu.limit_bytes for gpu in engine.gpus}
        yield _gauge("gpu_memory_limit_bytes", "The pool's cap", "gpu", limits)
        yield GaugeMetricFamily("tranchet_cache_bytes", "Held by the cache", engine.cache.size_bytes)
        lookups = CounterMetricFamily("tranchet_cache_lookups", "Of the cache", labels=["kind", "result"])
        for (kind, hit), count in engine.cache.lookups.copy().items():
            lookups.add_metric([kind, "hit" if hit else "miss"], count)
        yield lookups
