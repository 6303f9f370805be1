import sys
import types

import pytest

from htrlib.notebook import start


def refuse(_):
    raise ValueError("mount failed")


@pytest.mark.parametrize(
    "mount, kept_in", [(print, "drive/MyDrive/htr-course"), (refuse, "checkpoints")]
)
def test_on_colab_work_goes_to_drive_or_there_is_a_warning(
    tmp_path, monkeypatch, capsys, mount, kept_in
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(
        sys.modules, "google.colab", types.SimpleNamespace(drive=types.SimpleNamespace(mount=mount))
    )
    assert start("smoke").path("06", "words") == tmp_path / kept_in / "06-words-smoke"
    assert ("will be lost" in capsys.readouterr().out) == (mount is refuse)
