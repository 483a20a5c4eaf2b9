"""Where the electrodes of the 10-20 system lie."""

# Seen from above, nose up: x to the patient's right, y to the front, 1 at the ring through Fp, T and O.
POSITIONS: dict[str, tuple[float, float]] = {
    "Fp1": (-0.31, 0.95), "Fp2": (0.31, 0.95),
    "F7": (-0.81, 0.59), "F3": (-0.41, 0.51), "Fz": (0.0, 0.5), "F4": (0.41, 0.51), "F8": (0.81, 0.59),
    "T3": (-1.0, 0.0), "C3": (-0.5, 0.0), "Cz": (0.0, 0.0), "C4": (0.5, 0.0), "T4": (1.0, 0.0),
    "T5": (-0.81, -0.59), "P3": (-0.41, -0.51), "Pz": (0.0, -0.5), "P4": (0.41, -0.51), "T6": (0.81, -0.59),
    "O1": (-0.31, -0.95), "O2": (0.31, -0.95),
}  # fmt: skip

TEN_TWENTY = tuple(POSITIONS)


def side(channel: str) -> str:
    """`left`, `right` or `middle`. A pair that crosses the midline is `middle`."""
    sides = {int(name[-1]) % 2 for name in channel.split("-") if name[-1].isdigit()}
    return "left" if sides == {1} else "right" if sides == {0} else "middle"
