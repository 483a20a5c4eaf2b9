"""The monitor as a long-running service: each bed's task, the ward, metrics, logs and systemd."""
