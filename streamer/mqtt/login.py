"""The embedded broker's check of a login. amqtt loads it by name."""

import hmac
from dataclasses import dataclass, field
from typing import Any

from amqtt.plugins.base import BaseAuthPlugin


class OneLogin(BaseAuthPlugin):  # type: ignore[misc]
    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Any) -> bool:
        pairs = ((session.username, self.config.username), (session.password, self.config.password))
        return all([hmac.compare_digest((given or "").encode(), known.encode()) for given, known in pairs])  # noqa: C419
