import typer

from rig.cli import options


def command(
    setup: options.SetupFile = None, headless: options.Headless = False, as_json: options.Json = False
) -> None:
    """Check the screen, tracker and computer, and say what to do about each fault."""
    from rig.checks.doctor import examine
    from rig.setup import load_setup

    report = examine(load_setup(setup), headless, options.tell)
    options.answer(report.document, report.text, as_json)
    if not report.passed:
        raise typer.Exit(1)
