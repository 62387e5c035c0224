"""What the driver loads must fit in the memory that it really has left."""

import gzip
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from daskcca import File, ResourceError
from daskcca.readers import memory, open_file, read_frame
from daskcca.readers.formats.tables import loading, values

UNDER_A_CAP = """
import resource, psutil
from daskcca import ResourceError
from daskcca.readers import to_fields
cap = psutil.Process().memory_info().vms + 2**27
resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))
for name in "large.csv", "large.csv.gz", "large.gct", "fits.csv":
    try:
        print(to_fields(name, "X", None)[0].array.shape)
    except ResourceError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
def test_under_a_memory_cap(tmp_path):
    megabyte = (",".join(["0.123456789012345"] * 555) + "\n").encode() * 100
    (tmp_path / "fits.csv").write_bytes(megabyte * 20)
    (tmp_path / "large.csv").write_bytes(megabyte * 80)
    (tmp_path / "large.gct").symlink_to("large.csv")
    (tmp_path / "large.csv.gz").write_bytes(gzip.compress(megabyte) * 2000)
    command = [sys.executable, "-c", UNDER_A_CAP]
    *refusals, shape = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert len(refusals) == 3 and shape == "(2000, 555)"
    assert all("needs at least" in line and "Parquet or Zarr" in line for line in refusals)


@pytest.mark.parametrize(
    ("shape", "spelling", "options"),
    [
        ((300, 300), "%.18e", {}),
        ((300, 300), "%d", {}),
        ((300, 300), "%d", {"features_in_rows": True}),
        ((300, 300), "%d", {"var": "7"}),
        ((5000, 2), "%.3f", {}),
    ],
)
def test_the_limit_is_near_what_loading_takes_and_not_above_it(
    tmp_path, monkeypatch, rng, shape, spelling, options
):
    np.savetxt(tmp_path / "a.csv", rng.uniform(0, 3, shape), spelling, ",")
    file = File(tmp_path / "a.csv", **options)
    monkeypatch.setattr(loading, "_BLOCK_BYTES", 2**14)
    tracemalloc.start()
    try:
        open_file(file)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(memory, "available_memory", lambda: peak)
    open_file(file)
    monkeypatch.setattr(memory, "available_memory", lambda: peak // 3)
    with pytest.raises(ResourceError, match="a.csv is too large to load: it needs at least"):
        open_file(file)


def test_memory_that_runs_out_all_the_same(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    (tmp_path / "a.csv").write_text("a,b\n1.5,2\n")
    monkeypatch.setattr(values, "read_columns", exhausted)
    with pytest.raises(ResourceError, match="memory ran out.*Parquet"):
        read_frame(File(tmp_path / "a.csv"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
@pytest.mark.parametrize(
    ("membership", "folder", "limit", "none", "used"),
    [
        ("0::/job/step", "", "memory.max", "max", "anon"),
        ("4:memory:/job/step", "memory", "memory.limit_in_bytes", str(2**63), "total_rss"),
    ],
)
def test_the_limit_of_a_cgroup_above_its_own(
    tmp_path, monkeypatch, membership, folder, limit, none, used
):
    (tmp_path / "cgroup").write_text(f"1:cpu:/\n{membership}\n")
    (tmp_path / folder / "job/step").mkdir(parents=True)
    for group, most in ("job", "5000"), ("job/step", none):
        (tmp_path / folder / group / limit).write_text(f"{most}\n")
        (tmp_path / folder / group / "memory.stat").write_text(f"file 3000\n{used} 1000\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.available_memory() == 4000
