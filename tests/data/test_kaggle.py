"""The real Kaggle client, against a stand-in on loopback."""

import base64
import inspect
import io
import json
import os
import shutil
import sys
import threading
import types
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from htrlib import load_dataset
from htrlib.data.kaggle import download, needed_part
from htrlib.errors import HtrError
from tests.helpers import refuse_outside_addresses, write_files

# The client ignores its own setting for another host, so its table is replaced in its process.
REDIRECT = """
import os, socket, time
{guard}
refuse_outside_addresses()
time.sleep = lambda seconds: None
try:
    from kagglesdk import kaggle_env
    kaggle_env._env_to_endpoint.update(dict.fromkeys(kaggle_env._env_to_endpoint, "{address}"))
except BaseException:
    os._exit(99)
"""
NOISE = np.random.default_rng(0).bytes(3_000_000)


def zipped(name="set/noise.bin"):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, NOISE)
    return stream.getvalue()


class StandIn(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.logins.append(self.headers.get("Authorization"))
        if self.server.status != 200:
            self.reply(self.server.status)
        elif self.path.endswith("DownloadDataset"):
            self.server.files.append(name := json.loads(body).get("fileName"))
            if name and name == self.server.missing:
                return self.reply(404)
            self.reply(302, Location="/archive.zip")
        else:
            answer = {"active": True, "username": "student"} if "Introspect" in self.path else {}
            self.reply(200, json.dumps(answer).encode(), Content_Type="application/json")

    def do_GET(self):
        data, start = self.server.archive, int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.starts.append(start)
        self.reply(
            206 if start else 200,
            data[start : self.server.cut_at],
            Content_Length=len(data) - start,
            Content_Type="application/zip",
            Accept_Ranges="bytes",
            Last_Modified="Mon, 01 Jan 2024 00:00:00 GMT",
        )


@pytest.fixture
def kaggle(tmp_path, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), StandIn)
    server.status, server.archive, server.cut_at, server.logins, server.starts = (
        200,
        zipped(),
        None,
        [],
        [],
    )
    server.files, server.missing = [], None
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    code = REDIRECT.format(
        guard=inspect.getsource(refuse_outside_addresses),
        address=f"http://127.0.0.1:{server.server_port}",
    )
    write_files(tmp_path, {"site/sitecustomize.py": code})
    for name in list(os.environ):
        if name.startswith(("KAGGLE_", "XDG_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("HTR_OFFLINE", "0")
    monkeypatch.chdir(tmp_path)
    yield server
    server.shutdown()
    server.server_close()


def test_public_data_needs_no_login_shows_progress_and_comes_once(kaggle, tmp_path, capsys):
    path = download("iam-words", tmp_path / "sets")
    assert (path / "set/noise.bin").read_bytes() == NOISE
    assert "100%" in capsys.readouterr().err
    assert download("iam-words", tmp_path / "sets") == path
    assert kaggle.starts == [0]
    assert not any(kaggle.logins)


BASIC = "Basic " + base64.b64encode(b"student:key").decode()
KAGGLE_JSON = '{"username": "student", "key": "key"}'


@pytest.mark.parametrize(
    "variables, files, secrets, login",
    [
        ({"KAGGLE_USERNAME": "student", "KAGGLE_KEY": "key"}, {}, {}, BASIC),
        ({"KAGGLE_API_TOKEN": "token"}, {}, {}, "Bearer token"),
        ({}, {".kaggle/kaggle.json": KAGGLE_JSON}, {}, BASIC),
        ({"KAGGLE_CONFIG_DIR": "mine"}, {"mine/kaggle.json": KAGGLE_JSON}, {}, BASIC),
        ({}, {".kaggle/access_token": "token\n"}, {}, "Bearer token"),
        ({}, {}, {"KAGGLE_API_TOKEN": "token"}, "Bearer token"),
        ({}, {}, {"KAGGLE_USERNAME": "student", "KAGGLE_KEY": "key"}, BASIC),
    ],
)
def test_each_way_to_give_credentials(
    kaggle, tmp_path, monkeypatch, variables, files, secrets, login
):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    write_files(tmp_path, files)
    if secrets:
        colab = types.SimpleNamespace(userdata=types.SimpleNamespace(get=secrets.__getitem__))
        monkeypatch.setitem(sys.modules, "google.colab", colab)
    download("someone/something")
    assert kaggle.logins[-1] == login


@pytest.mark.parametrize(
    "status, advice",
    [(401, "Make a token"), (403, "accept its terms"), (404, "no such data set"), (429, "Wait")],
)
def test_a_refusal_gets_advice(kaggle, status, advice):
    kaggle.status = status
    with pytest.raises(HtrError, match=advice):
        download("emnist")


def test_no_network_gets_advice(kaggle):
    kaggle.shutdown()
    kaggle.server_close()
    with pytest.raises(HtrError, match="Check the network"):
        download("emnist")


def test_an_interrupted_download_goes_on_from_where_it_broke(kaggle):
    kaggle.cut_at = 2_200_000
    with pytest.raises(HtrError, match="run the command again"):
        download("emnist")
    kaggle.cut_at, kaggle.starts = None, []
    assert (download("emnist") / "set/noise.bin").read_bytes() == NOISE
    assert kaggle.starts[-1] >= 2_000_000


def test_drive_keeps_the_zip_and_the_local_disk_the_files(kaggle, tmp_path):
    drive = tmp_path / "drive/MyDrive/sets"
    drive.parent.mkdir(parents=True)
    path = download("emnist", drive)
    assert (path / "set/noise.bin").exists()
    assert "MyDrive" not in path.parts
    assert [file.name for file in drive.rglob("*") if file.is_file()] == ["emnist.zip"]


def test_a_damaged_download_is_not_kept(kaggle):
    kaggle.archive = zipped()[:1000] + b"x" + zipped()[1001:]
    with pytest.raises(HtrError, match="damaged"):
        download("emnist")
    kaggle.archive = zipped()
    assert (download("emnist") / "set/noise.bin").read_bytes() == NOISE


def test_htr_data_is_searched_first_and_offline_forbids_the_rest(kaggle, tmp_path, monkeypatch):
    monkeypatch.setenv("HTR_DATA", str(write_files(tmp_path / "mine", {"emnist.zip": zipped()})))
    assert download("emnist") == tmp_path / "mine/emnist.zip"
    monkeypatch.setenv("HTR_OFFLINE", "1")
    with pytest.raises(HtrError, match="HTR_OFFLINE"):
        download("iam-words")
    assert not kaggle.logins


def test_the_capitals_come_in_one_request_and_only_200_test_names_are_kept(kaggle, tmp_path):
    names = [f"TEST_{number:04d}.jpg" for number in range(1, 300)]
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        rows = "".join(f"{name},ANNA\r\n" for name in names)
        archive.writestr("written_name_test_v2.csv", f"FILENAME,IDENTITY\r\n{rows}")
        for name in [*(f"test_v2/test/{name}" for name in names), "train_v2/train/TRAIN_1.jpg"]:
            archive.writestr(name, name)
    kaggle.archive = stream.getvalue()
    samples = load_dataset("capitals#test")
    assert [(sample.text, sample.split) for sample in samples] == [("ANNA", "test")] * 200
    folder = download("capitals#test")
    assert kaggle.files == [None]
    assert (folder / "written_name_test_v2.csv").read_text().count("\n") == 201
    (kept,) = tmp_path.rglob("*.zip")
    assert len(zipfile.ZipFile(kept).namelist()) == 201


def test_capitals_whose_files_were_renamed_are_kept_whole(kaggle):
    assert (download("capitals#test") / "set/noise.bin").exists() and kaggle.files == [None]


def test_only_the_needed_part_of_emnist_is_fetched_or_all_if_a_file_is_missing(kaggle):
    names = [f"emnist-balanced-{end}" for end in ("train.csv", "test.csv", "mapping.txt")]
    path = download(needed_part("emnist"))
    assert kaggle.files == names and {file.name for file in path.iterdir()} == set(names)
    kaggle.missing = "ascii.tgz"
    assert (download("iam-forms") / "set/noise.bin").exists()
    assert kaggle.files[3:] == ["ascii.tgz", None]


def test_after_a_disconnect_drives_copy_is_used_or_replaced_if_cut_short(kaggle, tmp_path):
    drive = tmp_path / "drive/MyDrive/sets"
    drive.parent.mkdir(parents=True)
    for _ in range(2):
        shutil.rmtree(download("iam-words", drive))
    assert kaggle.starts == [0]
    (drive / ".downloads/iam-words.zip").write_bytes(zipped()[:5000])
    assert (download("iam-words", drive) / "set/noise.bin").read_bytes() == NOISE
