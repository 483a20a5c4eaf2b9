"""Shows beds in a terminal."""

from rich.console import Console
from rich.text import Text

from streamer.messages import Message

_COLOURS = {"high": "bold red", "medium": "bold yellow", "low": "cyan"}


class TerminalView:
    """Prints a line for each change of a bed's state or alarms."""

    def __init__(self) -> None:
        self._console = Console(soft_wrap=True)
        self._states: dict[str, str] = {}

    def show(self, message: Message) -> None:
        fields = message.payload
        if message.kind.startswith("alarm/"):
            style = "" if fields["state"] == "cleared" else _COLOURS[fields["priority"]]
            self._print(message, f"{fields['type']} alarm {fields['state']}: {fields['message']}", style)
        elif message.kind == "status" and self._states.get(message.bed) != fields["state"]:
            self._states[message.bed] = fields["state"]
            self._print(message, fields["state"])

    def _print(self, message: Message, text: str, style: str = "") -> None:
        self._console.print(Text(f"{message.bed} at {message.payload['t']:.0f} s: {text}", style))
