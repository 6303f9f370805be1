import io
import json

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htrlib.errors import HtrError
from htrlib.preparation import Preparation
from htrlib.runs import model_file
from htrlib.runs.description import DamagedFile, Description
from htrlib.runs.model_file import ModelFile, from_bytes, seal, to_bytes

FILE = ModelFile(
    Description("crnn", ["a", "é", "字"], Preparation(), {"units": 8}),
    {"weights": {"0000": np.arange(6.0).reshape(2, 3), "0001": np.array(3)}},
    {"loss": 0.1 + 0.2},
)
STORED = to_bytes(FILE)


def altered(change):
    stream = io.BytesIO(STORED)
    with h5py.File(stream, "r+") as hdf5:
        change(hdf5)
    return seal(stream.getvalue())


def test_a_file_comes_back_as_it_went_in_and_is_plain_hdf5():
    opened = from_bytes(STORED, "file")
    assert (opened.description, opened.training) == (FILE.description, FILE.training)
    np.testing.assert_equal(opened.arrays, FILE.arrays)
    with h5py.File(io.BytesIO(STORED)) as hdf5:
        assert hdf5["weights/0000"][1, 2] == 5


@given(st.integers(0, len(STORED) - 1), st.booleans())
def test_any_cut_or_changed_byte_is_noticed(place, cut):
    data = STORED[:place] + (b"" if cut else bytes([STORED[place] ^ 1]) + STORED[place + 1 :])
    with pytest.raises(DamagedFile, match="file"):
        from_bytes(data, "file")


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text("ab", max_size=2),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["height", "x"]), inner)
    ),
    max_leaves=3,
)


@given(
    st.sampled_from(
        ["format_version", "training", "description", "alphabet", "preparation", "options"]
    ),
    JSON,
)
def test_any_header_with_a_right_checksum_opens_or_gets_a_clear_error(field, value):
    stream = io.BytesIO(STORED)
    with h5py.File(stream, "r+") as hdf5:
        header = json.loads(hdf5["header"][()].tobytes())
        (header if field in header else header["description"])[field] = value
        del hdf5["header"]
        hdf5["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    try:
        assert (
            from_bytes(seal(stream.getvalue()), "file").description.model == FILE.description.model
        )
    except HtrError as error:
        assert str(error).startswith("file: ")


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_a_file_that_points_at_another_is_refused(tmp_path, kind):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as hdf5:
        hdf5["x"] = np.ones(4)

    def point(hdf5):
        if kind == "link":
            hdf5["weights/x"] = h5py.ExternalLink(other, "x")
        elif kind == "storage":
            hdf5.create_dataset("weights/x", (4,), "u1", external=[(other, 0, 4)])
        else:
            layout = h5py.VirtualLayout((4,), "f8")
            layout[:] = h5py.VirtualSource(other, "x", (4,))
            hdf5.create_virtual_dataset("weights/x", layout)

    with pytest.raises(HtrError, match=r"link to elsewhere|file itself"):
        from_bytes(altered(point), "file")


def test_a_later_format_is_not_mistaken_for_damage():
    def advance(hdf5):
        del hdf5["header"]
        header = json.dumps({"format_version": model_file.FORMAT_VERSION + 1})
        hdf5["header"] = np.frombuffer(header.encode(), np.uint8)

    with pytest.raises(HtrError, match="Update htrlib") as caught:
        from_bytes(altered(advance), "file")
    assert not isinstance(caught.value, DamagedFile)
