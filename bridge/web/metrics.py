"""The status, for Prometheus. The metric names are public."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

_OUTPUT_METRICS = [
    (CounterMetricFamily, "frames", "frames", "Frames sent"),
    (CounterMetricFamily, "skipped_frames", "skipped_frames", "Whole frames that a newer one replaced"),
    (CounterMetricFamily, "partial_frames", "partial_frames", "Frames that lacked a universe"),
    (CounterMetricFamily, "torn_frames", "torn_frames", "Partial frames that had to be shown"),
    (GaugeMetricFamily, "fps", "fps", "Frames a second"),
    (GaugeMetricFamily, "max_fps", "max_fps", "The wire's limit in frames a second"),
    (GaugeMetricFamily, "amps", "amps", "Estimated current"),
    (GaugeMetricFamily, "limiting", "limiting", "1 while a current limit dims it"),
    (GaugeMetricFamily, "signal_lost", "loss", "1 while the loss policy acts"),
    (GaugeMetricFamily, "fault", "fault", "1 while its hardware fails"),
]
_PI_METRICS = [
    ("under_voltage", "under_voltage", "1 while the Pi's supply is too low"),
    ("throttled", "throttled", "1 while the firmware slows the Pi down"),
    ("temperature_celsius", "temperature_c", "Of the Pi's processor"),
]


def _family(kind: Any, name: str, text: str, label: str, samples: dict[str, Any]) -> Metric:
    family = kind(f"pixelbridge_{name}", text, labels=[label])
    for key, value in samples.items():
        family.add_metric([key], value if isinstance(value, int | float) else bool(value))
    assert isinstance(family, Metric)
    return family


class _Collector:
    def __init__(self, status: dict[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        yield GaugeMetricFamily("pixelbridge_healthy", "1 while every output works", status["healthy"])
        yield GaugeMetricFamily("pixelbridge_uptime_seconds", "Time since the start", status["uptime_s"])
        yield _family(CounterMetricFamily, "packets", "Datagrams received", "protocol", status["packets"])
        yield _family(CounterMetricFamily, "dropped_packets", "Datagrams not used", "reason", status["dropped"])
        for kind, name, field, text in _OUTPUT_METRICS:
            yield _family(
                kind, f"output_{name}", text, "output", {each["name"]: each[field] for each in status["outputs"]}
            )
        for name, field, text in _PI_METRICS:
            if status["pi"][field] is not None:
                yield GaugeMetricFamily(f"pixelbridge_pi_{name}", text, status["pi"][field])
        dark = {each["name"]: each["light"] == "dark" for each in status["outputs"]}
        yield _family(GaugeMetricFamily, "output_dark", "1 while every pixel is black", "output", dark)
        supplies = {each["name"]: each["amps"] for each in status["supplies"]}
        yield _family(GaugeMetricFamily, "supply_amps", "Estimated current", "supply", supplies)
        # No label comes from the network, or a sender could make series without end.
        sources = {str(each["universe"]): len(each["sources"]) for each in status["universes"] if each["patched"]}
        yield _family(GaugeMetricFamily, "universe_sources", "Sources present", "universe", sources)
        yield _family(
            GaugeMetricFamily, "hint", "1 while it is shown", "code", {each["code"]: 1 for each in status["hints"]}
        )


def render(status: dict[str, Any]) -> bytes:
    collector: Any = _Collector(status)
    return generate_latest(collector)
