"""With none of our variables set, reading turns telemetry off and stores nothing about the user."""

import os
import subprocess
import sys

from htrlib.data.synthetic import write
from tests.helpers import ROOT, encoded, write_files

SETTINGS = ("HTR_", "ORT_", "XDG_", "TF_", "ENABLE_RUNTIME_")


def printed_by(code, home, **variables):
    environment = {name: os.environ[name] for name in os.environ if not name.startswith(SETTINGS)}
    environment |= {"HOME": str(home), "USERPROFILE": str(home), **variables}
    command = [sys.executable, "-c", f"import os, sys, htrlib\n{code}"]
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True).strip()


def test_reading_an_image_leaves_an_empty_home_empty(tmp_path):
    image = write_files(tmp_path, {"a.png": encoded(write("river").image)}) / "a.png"
    (home := tmp_path / "home").mkdir()
    # The child stops before ONNX Runtime starts if telemetry would be on: a test must send nothing.
    code = f"""assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
assert "onnxruntime" not in sys.modules
print(htrlib.read({str(image)!r}).text)"""
    assert printed_by(code, home) == "river"
    assert list(home.iterdir()) == []


def test_the_users_own_choice_about_telemetry_is_kept(tmp_path):
    code = "print(os.environ['ORT_DISABLE_TELEMETRY'])"
    assert printed_by(code, tmp_path, ORT_DISABLE_TELEMETRY="true") == "true"
