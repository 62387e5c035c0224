"""Large plain chunks are decoded without Zarr's buffers, to the same values and errors."""

import warnings

import numcodecs
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, TransposeCodec, ZstdCodec

import daskcca
from daskcca.data.matrix import Matrix
from daskcca.readers import File, to_fields
from daskcca.readers.formats.zarrs import plain_chunks

VALUES = np.random.default_rng(0).normal(size=(450, 30, 9))
CHUNKS = (200, 20, 4)  # 128 kB, whose zstd frames have the header of large ones
PLAIN = {
    "zstd": {},
    "zstd with a checksum": {"compressors": ZstdCodec(checksum=True)},
    "blosc": {"compressors": BloscCodec()},
    "v2 zstd": {"zarr_format": 2, "compressors": numcodecs.Zstd()},
    "v2 blosc": {"zarr_format": 2, "compressors": numcodecs.Blosc()},
}
OTHERS = {
    "transposed": {"filters": TransposeCodec(order=(2, 0, 1))},
    "big-endian": {"serializer": BytesCodec(endian="big")},
    "two codecs": {"compressors": [ZstdCodec(), Crc32cCodec()]},
    "sharded": {"shards": (400, 20, 4)},
    "v2 big-endian": {"zarr_format": 2, "data": VALUES.astype(">f8")},
    "v2 F order": {"zarr_format": 2, "order": "F"},
    "v2 filter": {"zarr_format": 2, "filters": numcodecs.Shuffle(8)},
    "v2 zlib": {"zarr_format": 2, "compressors": numcodecs.Zlib()},
}
ALL = (slice(None),) * 3


@pytest.fixture(autouse=True)
def small_chunks_too(monkeypatch):
    monkeypatch.setattr(plain_chunks, "_SMALLEST_CHUNK", 1)


def opened(folder, **options):
    zarr.create_array(folder, name="v", **{"data": VALUES, "chunks": CHUNKS, **options})
    return to_fields(File(folder, var="v"), "X", None)[0].array


def sliced(size):
    ends = st.lists(st.integers(0, size), min_size=2, max_size=2, unique=True)
    return ends.map(lambda pair: slice(*sorted(pair)))


@pytest.mark.parametrize("kind", PLAIN)
def test_any_box_of_a_plain_array_is_read_without_zarr(kind, tmp_path, monkeypatch):
    array = opened(tmp_path, **PLAIN[kind])
    monkeypatch.delattr(zarr.Array, "__getitem__")
    one_chunk = (slice(200, 400), slice(20), slice(4, 8))
    across_chunks = (slice(1, 201), slice(20), slice(4))

    @given(st.tuples(*map(sliced, VALUES.shape)))
    def check(box):
        np.testing.assert_array_equal(array[box], VALUES[box])

    check()
    for box in ALL, one_chunk, across_chunks:
        np.testing.assert_array_equal(array[box], VALUES[box])


@pytest.mark.parametrize("kind", OTHERS)
def test_any_other_array_is_left_to_zarr(kind, tmp_path):
    array = opened(tmp_path, **OTHERS[kind])
    assert plain_chunks.PlainChunks.of(array.array) is None
    np.testing.assert_array_equal(array[ALL], VALUES)


def test_an_absent_chunk_reads_as_the_fill_value(tmp_path):
    array = opened(tmp_path, fill_value=7)
    (tmp_path / "v/c/0/0/0").unlink()
    assert (array[ALL][:200, :20, :4] == 7).all()


@pytest.mark.parametrize("codec", [numcodecs.Zstd(), numcodecs.Blosc()], ids=["zstd", "blosc"])
@pytest.mark.parametrize("harm", ["shorter values", "empty", "cut short"])
def test_a_damaged_chunk_is_never_read_as_values(codec, harm, tmp_path):
    array = opened(tmp_path, zarr_format=2, compressors=codec)
    piece = tmp_path / "v/0.0.0"
    content = {
        "shorter values": codec.encode(VALUES[:199, :20, :4].copy()),
        "empty": b"",
        "cut short": piece.read_bytes()[:-9],
    }
    piece.write_bytes(content[harm])
    assert plain_chunks.PlainChunks.of(array.array).read(ALL) is None
    if harm == "shorter values":
        with pytest.raises(daskcca.InputError, match="Cannot read"):
            array[ALL]


@pytest.mark.parametrize("case", ["plain", "absent chunk", "packed", "chunks across slabs"])
def test_slabs_of_whole_plain_chunks_are_filled_in_place(case, tmp_path, monkeypatch):
    values = VALUES.reshape(450, -1).astype("f4")
    attributes = {"scale_factor": 2.0} if case == "packed" else {}
    zarr.create_array(tmp_path, name="v", data=values, chunks=(100, 200), attributes=attributes)
    if case == "absent chunk":
        (tmp_path / "v/c/2/1").unlink()
        values[200:300, 200:] = 0
    with warnings.catch_warnings(action="ignore"):
        array = to_fields(File(tmp_path, var="v"), "X", None)[0].array
    matrix = Matrix.of(array, chunks=(100, 200)).take(range(100, 450)).select(range(10, 250))
    copied, read = [], type(array).__getitem__
    monkeypatch.setattr(type(array), "__getitem__", lambda *a: copied.append(a[1][0]) or read(*a))
    buffer = np.empty((150 if case == "chunks across slabs" else 200, 240))
    found = np.vstack([buffer.copy() for _ in matrix.fill(buffer, 200)])[:350]
    np.testing.assert_array_equal(found, values[100:, 10:250] * (2 if case == "packed" else 1))
    first_rows = {"plain": [], "absent chunk": [100]}.get(case, [100, 300])
    assert [rows.start for rows in copied] == first_rows
