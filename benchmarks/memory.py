"""The monitor's resident memory: for one bed, for each further bed, and over a day of signal.

A real monitor, with mosquitto and recording, is fed as fast as it will go. A day needs 1.5 GB of temporary disk.
"""

import argparse
import contextlib
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.rig.amplifiers import SIGNAL, piece, signal
from benchmarks.rig.programs import bed_names, free_port, monitor, mosquitto, wait_until
from benchmarks.rig.subscriber import Subscriber
from benchmarks.timing import hardware, print_table, spread, verdict
from simulator.outlet import Outlet

_RATE_HZ = 256
_BATCH_SECONDS = 10
# Of the results: too little for a backlog to count as memory, and enough to fill a window again after a stall.
_AHEAD_SECONDS = 20
_READINGS = 5
_WARD_BEDS = 9
# The longest window, of five minutes, is full by then.
_WARD_SECONDS = 360


def megabytes(count: int, seconds: int) -> Iterator[tuple[int, float]]:
    """The memory after each batch of signal, with the seconds that each of `count` beds has had by then."""
    names, port, whole = bed_names(count), free_port(), signal()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        outlets = [stack.enter_context(Outlet(name, whole.channels, _RATE_HZ, synthetic=True)) for name in names]
        stack.enter_context(mosquitto(folder, port))
        subscriber = stack.enter_context(Subscriber(port))
        process = stack.enter_context(monitor(folder, names, port))
        wait_until(lambda: all(outlet.has_listener for outlet in outlets), "the monitor")
        time.sleep(1)
        for start in range(0, seconds + _AHEAD_SECONDS, _BATCH_SECONDS):
            for outlet in outlets:
                outlet.push(piece(whole, start * _RATE_HZ, _BATCH_SECONDS * _RATE_HZ))
            if (t := start + _BATCH_SECONDS - _AHEAD_SECONDS) > 0:
                wait_until(lambda t=t: min(subscriber.newest_t[name] for name in names) >= t, f"the results at {t} s")
                yield t, process.memory_info().rss / 1e6


def _around(readings: dict[int, float], t: int) -> list[float]:
    return [readings[t - back * _BATCH_SECONDS] for back in range(_READINGS)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    end_t = max(2 * _WARD_SECONDS, _BATCH_SECONDS * round(3600 * parser.parse_args().hours / _BATCH_SECONDS))
    early_t = 3600 if end_t > 3600 else _WARD_SECONDS
    # A start that has to compile the kernels keeps the compiler's memory, so one start comes before those that count.
    list(megabytes(1, _BATCH_SECONDS))
    ward, one = dict(megabytes(_WARD_BEDS, _WARD_SECONDS)), dict(megabytes(1, end_t))
    pairs = zip(_around(ward, _WARD_SECONDS), _around(one, _WARD_SECONDS), strict=True)
    further = [(many - single) / (_WARD_BEDS - 1) for many, single in pairs]
    early, late = _around(one, early_t), _around(one, end_t)
    growth = [100 * (last / first - 1) for first, last in zip(early, late, strict=True)]
    print(f"{hardware()}\n\nResident memory of `cotside monitor`, every method on and recording; {SIGNAL}.")
    rows = [
        (f"One bed after {early_t / 3600:g} h, MB", early, 400),
        (f"One bed after {end_t / 3600:g} h, MB", late, 400),
        (f"Each further bed, from {_WARD_BEDS} beds after {_WARD_SECONDS} s, MB", further, 15),
        (f"Growth from {early_t / 3600:g} h to {end_t / 3600:g} h, %", growth, 5),
    ]
    print_table(
        ("Measure", f"Median of {_READINGS} readings (range)", "Target"),
        [(name, spread(each), verdict(str(most), statistics.median(each) <= most)) for name, each, most in rows],
    )
    print("The hours are of signal, fed at full speed. What follows the wall clock, such as `status`, ran for less.")


if __name__ == "__main__":
    main()
