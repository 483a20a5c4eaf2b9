from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def train(
    method: Annotated[str, Argument(help="The method whose model to fit.")],
    data: Annotated[list[Path], Argument(help="Folders of recordings with event tables.")],
    out: Annotated[Path, Option(help="The model file to write.")],
) -> None:
    """Fit a method's model to labelled recordings."""
    from models.study import training
    from streamer.study.data import load_clips

    training.train(method, load_clips(data)).save(out)
    print(f"Wrote {out}.")
