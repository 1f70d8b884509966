import pytest
from matplotlib.image import imread


@pytest.fixture(autouse=True)
def no_screen(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)


def test_a_screenshot_needs_no_screen_and_overwrites_nothing(oculorig, recorded, tmp_path):
    done = oculorig("monitor", recorded.folder, "--screenshot", "m.png", "--size", "1000x700", "--at", "9")
    assert (done.stdout, done.stderr) == ("", "Saved m.png\n")
    picture, saved = imread(tmp_path / "m.png"), (tmp_path / "m.png").read_bytes()
    assert picture.shape[1] / picture.shape[0] == 1000 / 700 and picture.std() > 0.05
    assert "overwritten" in oculorig("monitor", recorded.folder, "--screenshot", "m.png", status=2).stderr
    assert (tmp_path / "m.png").read_bytes() == saved


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--size", "large"], "1366x768"), (["--at", "nan"], "seconds"), (["--screenshot", "m.pdf"], ".png")],
)
def test_bad_options_are_explained(oculorig, recorded, arguments, message):
    assert message in oculorig("monitor", recorded.folder, *arguments, status=2).stderr


@pytest.mark.skipif("sys.platform != 'linux'", reason="other systems always have a screen")
def test_without_a_screen_it_says_what_to_do(oculorig, recorded):
    assert "--screenshot" in oculorig("monitor", recorded.folder, status=2).stderr
    assert "--screenshot" in oculorig("replay", recorded.folder, "--watch", status=2).stderr


@pytest.mark.skipif("sys.platform != 'linux'", reason="other systems always have a screen")
def test_a_window_system_that_does_not_load_is_explained(oculorig, recorded, monkeypatch):
    monkeypatch.setenv("DISPLAY", "never reached")
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    assert "cannot open a window" in oculorig("monitor", recorded.folder, status=2).stderr
