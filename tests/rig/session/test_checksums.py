"""Any altered value fails `--verify`, also one that cannot be recomputed."""

import json
import re
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rig
from rig.running.offline.remodel import Remodelling
from rig.running.offline.verify import verify
from rig.session.checksums import Audit
from rig.session.columns import columns_of
from rig.session.model_choice import ModelChoice
from rig.session.writer import Parcel, SessionWriter
from tests.sessions import hold, one_trial, ramp, simulated
from tests.stored_sessions import nudged, rewrite

PROTOCOL = one_trial(hold(0.6), ramp(1, 10), {"duration_s": 0.4, "view": "clamp"}, repeat=2)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    setup = {"head": {"stream": {"name": "chair"}}, "controller": {"rate_hz": 200}}
    return simulated(tmp_path_factory.mktemp("original"), PROTOCOL, setup)


@pytest.fixture
def fresh(original, tmp_path_factory):
    return lambda: shutil.copytree(original.folder, tmp_path_factory.mktemp("copy") / "session")


def difference(folder):
    return verify(rig.load(folder)).difference


def kill(folder):
    """As if it had died between writing the last parcel's checksums and its data."""
    last = json.loads((folder / "checksums.jsonl").read_text().splitlines()[-1])
    before = json.loads((folder / "checksums.jsonl").read_text().splitlines()[-2])
    lines = (folder / "events.jsonl").read_text().splitlines(keepends=True)
    (folder / "events.jsonl").write_text("".join(lines[: -len(last["events"]) // 8]))
    for table in ("ticks", "gaze", "frames", "head"):
        path = folder / f"{table}.arrows"
        path.write_bytes(path.read_bytes()[: before[table]["end_byte"]])


@given(st.data(), st.sampled_from(["ticks", "gaze", "frames", "head"]), st.booleans())
def test_any_altered_value_is_found_and_named(fresh, original, data, table, killed):
    folder = fresh()
    if killed:
        kill(folder)
        assert difference(folder) is None
    stored = rig.load(folder).tail(table).read().to_pandas()
    column, row = data.draw(st.sampled_from(list(stored))), data.draw(st.integers(0, len(stored) - 1))
    value = stored[column][row]
    if column == "view":
        other = "dark"
    else:
        other = {"b": not value, "i": value + 1}.get(
            stored[column].dtype.kind, np.nextafter(np.nan_to_num(value), 9e9)
        )
    rewrite(
        folder / f"{table}.arrows",
        lambda frame: frame.assign(**{column: frame[column].mask(frame.index == row, other)}),
    )
    place = difference(folder).splitlines()[-1]
    first, last = (int(word.strip(":")) for word in place.split()[2:5:2])
    assert place.startswith(f"{table}.arrows, rows") and place.endswith(f" {column}.")
    assert first <= row <= last


def test_the_command_exits_1_for_a_lateness(fresh, oculorig):
    rewrite((folder := fresh()) / "ticks.arrows", nudged("lateness_s", 300, 0.004))
    assert (
        "rows 201 to 400 (1.005 to 2.000 s): the checksum does not hold for lateness_s"
        in oculorig("replay", folder, status=1).stdout
    )


def test_a_copy_under_other_models_says_that_its_original_was_altered(fresh, tmp_path):
    rewrite((folder := fresh()) / "gaze.arrows", nudged("x_deg", 300, 1.0))
    Remodelling(rig.load(folder), ModelChoice(model={"k_e": 8})).write(tmp_path)
    assert "does not hold for x_deg" in rig.load(tmp_path).info["origin"]["notices"][0]


def test_the_same_values_in_other_batches_hold(fresh):
    rewrite((folder := fresh()) / "ticks.arrows", lambda frame: frame)
    assert difference(folder) is None


@given(st.data(), st.sampled_from(["altered", "removed", "doubled"]))
@settings(max_examples=25)
def test_any_altered_event_is_found(fresh, data, how):
    path = fresh() / "events.jsonl"
    lines = path.read_text().splitlines(keepends=True)
    at = data.draw(st.integers(0, len(lines) - 2))
    altered = json.dumps(json.loads(lines[at]) | {"time_s": 99.0}) + "\n"
    lines[at : at + 1] = {"altered": [altered], "removed": [], "doubled": lines[at : at + 1] * 2}[how]
    path.write_text("".join(lines))
    assert f"events.jsonl, line {at + 1 + (how == 'doubled')} " in difference(path.parent)


@given(st.floats(0.1, 0.99), st.booleans())
@settings(max_examples=25)
def test_flipped_bytes_never_pass_for_other_values(fresh, original, share, killed):
    folder = fresh()
    if killed:
        kill(folder)
    before, path = rig.load(folder).ticks, folder / "ticks.arrows"
    data = bytearray(path.read_bytes())
    data[int(share * len(data))] ^= 0x55
    path.write_bytes(data)
    assert difference(folder) or rig.load(folder).ticks.equals(before)  # padding holds no value


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (lambda folder: (folder / "checksums.jsonl").unlink(), "checksums.jsonl is missing"),
        (lambda folder: rewrite(folder / "ticks.arrows", lambda f: f.drop(columns="compute_s")), "compute_s"),
        (lambda folder: rewrite(folder / "frames.arrows", lambda f: f[:-1]), "frames.arrows"),
        (
            lambda folder: rewrite(folder / "head.arrows", lambda f: f.iloc[[*range(len(f)), -1]]),
            "no checksum",
        ),
    ],
)
def test_what_is_missing_or_added_is_found(fresh, damage, named):
    damage(folder := fresh())
    assert named in difference(folder)


@pytest.mark.parametrize("rows", ["0", "-200", '"many"', "null", "Infinity"])
def test_checksums_that_count_no_rows_are_called_damaged(fresh, rows):
    path = fresh() / "checksums.jsonl"
    path.write_text(re.sub(r'"rows": ?\d+', f'"rows": {rows}', path.read_text(), count=1))
    assert "checksums.jsonl is missing or damaged" in difference(path.parent)


def test_a_write_that_the_disk_refused_is_finished_later(original, tmp_path, monkeypatch):
    writer, rows = (
        SessionWriter(tmp_path, original.spec),
        np.ones((3, len(columns_of(original.spec)["ticks"]))),
    )
    parcel = Parcel([{"time_s": 0.0, "kind": "note"}], {"ticks": rows})
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(writer._tables["ticks"], "append", lambda _: open("/nowhere/at/all"))  # noqa: PTH123, SIM115
        writer.write(parcel)
    writer.write(parcel)
    writer.close()
    session = rig.load(tmp_path)
    assert (len(session.ticks), len(session.events), Audit(session).finish()) == (3, 1, ([], []))


def test_tables_are_compressed(original):
    ticks = original.tail("ticks").read()
    assert (original.folder / "ticks.arrows").stat().st_size < 0.7 * ticks.nbytes
