"""/metrics for Prometheus and /health. The loop itself serves them, so a stuck loop does not answer."""

import contextlib
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamer import __version__
from streamer.mqtt.broker import require_free_port
from streamer.payloads import ALARM_PRIORITIES
from streamer.service.station import Station
from streamer.settings.schema import MetricsSettings

_GAUGES: dict[str, tuple[str, Callable[[Station], float]]] = {
    "monitoring": ("1 while signal arrives", lambda station: station.bed.state == "monitoring"),
    "lag_seconds": ("How long signal waits to be analysed", lambda station: station.bed.intake.lag_seconds),
    "broker_connected": ("1 while the broker answers", lambda station: station.link.connected_at is not None),
    "waiting_messages": ("Messages that wait for the broker", lambda station: len(station.link.outbox)),
}
_COUNTERS: dict[str, tuple[str, Callable[[Station], float]]] = {
    "samples": ("Samples analysed", lambda station: station.samples),
    "lost_samples": ("Samples missing by their stamps, for this patient", lambda each: each.bed.intake.lost_samples),
}


class _Beds(Collector):
    def __init__(self, stations: Mapping[str, Station]) -> None:
        self._stations = stations

    def collect(self) -> Iterator[Metric]:
        for family, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for name, (meaning, read) in table.items():
                metric = family(f"cotside_{name}", meaning, labels=["bed"])
                for bed, station in self._stations.items():
                    metric.add_metric([bed], float(read(station)))
                yield metric
        alarms = GaugeMetricFamily("cotside_alarm", "1 while the alarm is active or latched", labels=["bed", "type"])
        for bed, station in self._stations.items():
            for kind in ALARM_PRIORITIES:
                alarm = station.bed.board.newest(kind)
                alarms.add_metric([bed, kind], float(alarm is not None and alarm["state"] != "cleared"))
        yield alarms


@contextlib.asynccontextmanager
async def serve_metrics(settings: MetricsSettings, stations: Mapping[str, Station]) -> AsyncIterator[None]:
    assert settings.port
    require_free_port(settings.host, settings.port, "Choose another with `metrics.port` (--metrics-port).")
    registry = CollectorRegistry()
    registry.register(_Beds(stations))
    ProcessCollector(registry=registry)

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def health(_: web.Request) -> web.Response:
        """An empty cot is no fault of the monitor's, so a bed's state is reported and not judged."""
        at = time.monotonic()
        beds = {
            bed: {"state": each.bed.state, "running": each.alive(at), "broker": each.link.connected_at is not None}
            for bed, each in stations.items()
        }
        healthy = all(bed["running"] and bed["broker"] for bed in beds.values())
        body = {"healthy": healthy, "version": __version__, "beds": beds}
        return web.json_response(body, status=200 if healthy else 503)

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/health", health)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, settings.host, settings.port).start()
        yield
    finally:
        await runner.cleanup()
