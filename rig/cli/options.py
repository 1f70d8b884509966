"""The options that commands share, and how they print a result."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.api.arguments import plugged_in
from rig.api.results import Results
from rig.common.terminal import printable, tell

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
        "--set", metavar="model.KEY=VALUE", help="Change a parameter of the model, of rivals.NAME, or of fit."
    ),
]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="Parameters, as `fit` writes them.")
]


def _load_plugins(context: typer.Context, paths: list[Path] | None) -> None:
    if paths:
        context.with_resource(plugged_in(paths))


Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", callback=_load_plugins, help="A kind of model of your own."),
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


def answer(document: Any, text: str, as_json: bool) -> None:
    """A command's result: in words, and as JSON on request."""
    from rig.common.plain import plain

    if as_json:
        tell(text)
    print(json.dumps(plain(document), indent=1) if as_json else printable(text), flush=True)


def answer_with(results: Results, as_json: bool) -> None:
    answer(results.document, results.text, as_json)
    if not results.complete:
        raise typer.Exit(1)
