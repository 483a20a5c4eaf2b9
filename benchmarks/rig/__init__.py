"""What the live benchmarks share: amplifiers, a broker, a monitor and a subscriber, all on loopback."""
