from rig.cli import options, run


def command(
    headless: options.Headless = False,
    monitor: options.Monitor = None,
    setup: options.SetupFile = None,
    seed: options.Seed = None,
    sets: options.Sets = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run a short live session with a simulated subject."""
    from protocols.load import shipped

    # By its path, so that a file named "demo" in this folder is not taken for it.
    run.command(
        str(shipped()["demo"]),
        tracker=run.TrackerKind.simulated,
        headless=headless,
        monitor=monitor,
        setup=setup,
        seed=seed,
        sets=sets,
        out=out,
        as_json=as_json,
    )
