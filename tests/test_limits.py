"""Small files that claim to be huge are refused by name, in a process with little memory."""

import struct
import subprocess
import sys
import zipfile
import zlib
from dataclasses import replace

import numpy as np
import pytest

from htrlib.errors import HtrError
from htrlib.models.build import restore
from htrlib.runs import model_file
from htrlib.runs.opening import open_model
from tests.helpers import encoded, write_files

CAPPED = (
    "import resource, sys; resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30)); "
    "from htrlib.cli import main; sys.exit(main())"
)


def huge_png(folder):
    data = bytearray(encoded(np.zeros((8, 8), np.uint8)))
    data[16:24] = struct.pack(">II", 12_000, 12_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    write_files(folder, {"huge.png": bytes(data)})


def huge_zip(folder):
    with zipfile.ZipFile(folder / "huge.zip", "w") as archive:
        archive.writestr("0.png", b"0")
        archive.filelist[0].file_size = 60 * 2**30


def sparse(name, size):
    def make(folder):
        write_files(folder, {"0.png": None, name: "<annotation>"})
        with open(folder / name, "r+b") as stream:
            stream.truncate(size)

    return make


def laughing_xml(folder):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    xml = f'<!DOCTYPE a [<!ENTITY e0 "ha">{entities}]><annotation>&e10;</annotation>'
    write_files(folder, {"0.png": None, "0.xml": xml})


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
@pytest.mark.parametrize(
    "make, command, limit",
    [
        (huge_png, "read huge.png", "limit of 120,000,000 pixels"),
        (huge_png, "detect huge.png", "limit of 120,000,000 pixels"),
        (huge_zip, "train crnn --data huge.zip --run run", "limit of 50 GB"),
        (sparse("0.xml", 3 * 2**30), "evaluate --data .", "limit of 8 MB"),
        (sparse("words.txt", 3 * 2**30), "evaluate --data .", "limit of 256 MB"),
        (sparse("list.txt", 3 * 2**30), "read 0.png --lexicon list.txt", "limit of 64 MB"),
        (sparse("model.h5", 3 * 2**30), "read 0.png --model model.h5", "limit of 2 GB"),
        (laughing_xml, "evaluate --data .", "entities are not allowed"),
    ],
)
def test_past_a_limit(tmp_path, make, command, limit):
    make(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *command.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and limit in done.stderr and done.stderr.count("\n") == 1


def test_a_small_model_file_cannot_ask_for_a_huge_network():
    file = open_model("crnn")
    huge = replace(file.description, options=file.description.options | {"units": 10**6})
    with pytest.raises(HtrError, match="do not fit"):
        restore(model_file.ModelFile(huge, file.arrays))
