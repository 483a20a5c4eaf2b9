"""A piece of signal, and a labelled stretch of time."""

from dataclasses import dataclass

from dsp.arrays import Floats


@dataclass(frozen=True, slots=True)
class Block:
    """Samples whose units and channel names are already settled."""

    samples_uv: Floats
    """Shape (samples, channels). A channel that gave no number holds NaN."""
    channels: tuple[str, ...]
    """Canonical names: electrodes (`C3`), pairs (`C3-P3`), and `ECG` or `Resp`, which are not EEG."""
    rate_hz: float
    start_t: float
    """The first sample's time, in seconds of the signal's own clock."""
    continuous: bool = True
    """Whether it follows the block before it without a gap."""
    bridged: bool = False
    """Whether its samples were made up, to fill a short loss."""
    sent_rate_hz: float | None = None
    """The rate at which the source really sends, when that is too far from `rate_hz` for the signal to be judged."""

    def __len__(self) -> int:
        return len(self.samples_uv)

    @property
    def end_t(self) -> float:
        return self.start_t + len(self.samples_uv) / self.rate_hz

    def cut(self, start: int, stop: int) -> "Block":
        """The samples from `start` up to `stop`, as a view."""
        start_t, continuous = self.start_t + start / self.rate_hz, self.continuous or start > 0
        samples = self.samples_uv[start:stop]
        return Block(samples, self.channels, self.rate_hz, start_t, continuous, self.bridged, self.sent_rate_hz)

    def split(self, size: int) -> list["Block"]:
        """Consecutive blocks of at most `size` samples."""
        return [self.cut(start, start + size) for start in range(0, len(self), size)]


@dataclass(frozen=True, slots=True)
class Event:
    """A labelled stretch of a recording. A seizure's label is `seizure`."""

    onset_t: float
    seconds: float
    label: str
    channels: tuple[str, ...] = ()

    @property
    def end_t(self) -> float:
        return self.onset_t + self.seconds
