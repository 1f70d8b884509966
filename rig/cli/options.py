"""The options that commands share, and how they talk to the user."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

ProtocolName = Annotated[str | None, typer.Argument(metavar="[PROTOCOL]", help="A file, or a shipped name.")]
SessionFolder = Annotated[Path, typer.Argument(metavar="SESSION", help="A session's folder.")]
SetupFile = Annotated[
    Path | None, typer.Option("--setup", metavar="FILE", help="The rig's screen and tracker.")
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", min=0, max=2**32 - 1, metavar="N", help="Fixes all that is drawn by chance."),
]
Sets = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="model.KEY=VALUE", help="Change a parameter of the model, or of rivals.NAME."
    ),
]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="Parameters, as `fit` writes them.")
]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON document; all else goes to standard error.")
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="PATH", help="Where to write. Nothing is overwritten.")
]
Subject = Annotated[str, typer.Option("--subject", metavar="ID", help="The subject's code.")]
Playback = Annotated[
    Path | None, typer.Option("--playback", metavar="FILE", help="A recording to use as the eye.")
]
Headless = Annotated[bool, typer.Option("--headless", help="Draw on a virtual screen, and wait for no key.")]
Monitor = Annotated[
    bool | None,
    typer.Option("--monitor/--no-monitor", help="By default it opens where there is room for it."),
]


def printable(text: str) -> str:
    """Without control characters, so that users' text cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "?" for c in text)


def tell(text: str) -> None:
    """A notice or a warning, on standard error."""
    try:
        print(printable(text), file=sys.stderr, flush=True)
    except OSError:  # a terminal that has closed must not end a recording
        return


def answer(document: Any, text: str, as_json: bool) -> None:
    """A command's result: in words, and as JSON on request."""
    from rig.plain import plain

    if as_json:
        tell(text)
    print(json.dumps(plain(document), indent=1) if as_json else printable(text), flush=True)


@contextmanager
def progress_bar(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes how much is done. Off a terminal, the bar is printed once, at the end."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(printable(title), total=total)
        yield lambda done: bar.update(task, completed=min(done, total))
