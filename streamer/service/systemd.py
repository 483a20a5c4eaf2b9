"""Tells systemd how the service is, by the protocol of sd_notify(3). Without systemd it does nothing."""

import contextlib
import os
import socket


def notify(*lines: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto("\n".join(lines).encode(), "\0" + address[1:] if address.startswith("@") else address)
