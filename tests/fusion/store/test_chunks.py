import zlib

import h5py
import numpy as np
import pytest

from fusion import Study, _store
from fusion._store import chunks
from importers import InputError
from tests.support import recorded, two_device_night


@pytest.mark.parametrize("dtype", ["u1", "<i2", ">i2", "<i4", "<f4", "<f8"])
@pytest.mark.parametrize("spread", [0, 3, 3000, 1e9])
def test_hdf5_itself_reads_what_is_packed_here(tmp_path, dtype, spread):
    values = np.random.default_rng(0).normal(0, spread, 100_000)
    samples = (values if "f" in dtype else values.astype(np.int64)).astype(dtype)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dataset = chunks.create_dataset(file, "x", len(samples), samples.dtype, 70_000)
        for first in (0, 70_000):
            packed = chunks.pack(samples[first : first + 70_000], 70_000)
            assert len(zlib.decompress(packed)) == 70_000 * samples.itemsize
            dataset.id.write_direct_chunk((first,), packed)
    with h5py.File(tmp_path / "a.h5") as file, (tmp_path / "a.h5").open("rb") as raw:
        np.testing.assert_array_equal(file["x"][:], samples)
        part = chunks.ChunkIndex.of(file["x"]).read(raw, 69_990, 99_000)
    np.testing.assert_array_equal(part, samples[69_990:99_000])


def test_a_flipped_bit_among_the_samples_is_noticed(tmp_path):
    night = _store.create(tmp_path / "a.h5", two_device_night(signals=(recorded("x", 100, 300),)))
    with h5py.File(night.path) as file:
        place = file["sources/000/signals/000"].id.get_chunk_info(0).byte_offset + 100
    content = bytearray(night.path.read_bytes())
    content[place] ^= 1
    night.path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        night.recordings["psg"].signals[0].samples[:]


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_study_that_h5py_holds_open_is_read(tmp_path, mode):
    night = two_device_night()
    path = _store.create(tmp_path / "a.h5", night).path
    with h5py.File(path, mode):
        values = Study(path).signal("psg", "Slow")
    np.testing.assert_array_equal(values, night.recordings["psg"].signals[1].values[:])
