import json
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from daskcca import File, InputError
from daskcca.readers import Field, registry
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.protocol import Reader


@dataclass
class Ledger:
    """A toy format, as an object. As a file it is b'LEDGER' and then these fields in JSON."""

    ids: list
    rows: list

    def save(self, path):
        path.write_text("LEDGER" + json.dumps(vars(self)))
        return path


@dataclass
class LazyLedger:
    rows: list
    dtype = np.dtype(float)

    @property
    def shape(self):
        return len(self.rows), len(self.rows[0])

    def __getitem__(self, key):
        return np.array(self.rows)[key]


class LedgerReader(Reader):
    file_format = "ledgers"
    suffixes = (".ledger", ".ods")

    def recognises(self, data):
        is_file = isinstance(data, LocatedFile) and data.signature.startswith(b"LEDGER")
        return is_file or isinstance(data, Ledger)

    def fields(self, data, request):
        ledger = self.load(data)
        coords = xr.Dataset(coords={"sample": ledger.ids})
        return [Field(array=LazyLedger(ledger.rows), dims=("sample", "feature"), coords=coords)]

    def frame(self, data):
        ledger = self.load(data)
        return pd.DataFrame(ledger.rows, index=ledger.ids)

    def load(self, data):
        if isinstance(data, Ledger):
            return data
        return Ledger(**json.loads(data.input_path.fs.cat_file(data.input_path.path)[6:]))


@pytest.fixture
def ledgers(monkeypatch):
    monkeypatch.setattr(registry, "READERS", [LedgerReader(), *registry.READERS])


# Without a reader that claims it, .ods is refused by its name.
@pytest.mark.parametrize("suffix", [None, ".ledger", ".ods"])
def test_a_new_format_needs_only_its_reader(ledgers, tmp_path, rng, suffix):
    X, Y, age = rng.normal(size=(40, 5)), rng.normal(size=(40, 3)), rng.normal(size=(40, 1))
    Y[:, 1] += 2 * X[:, 3] + age[:, 0]
    given = {}
    for name, values in {"X": X, "Y": Y, "confounds": age}.items():
        order = rng.permutation(40)
        ledger = Ledger(ids=[f"s{i}" for i in order], rows=values[order].tolist())
        given[name] = ledger.save(tmp_path / f"{name}{suffix}") if suffix else ledger

    model = daskcca.SparseCCA(k_x=1, k_y=1).fit(**given)

    design = np.c_[np.ones(40), age]
    pair = np.c_[X[:, 3], Y[:, 1]]
    residuals = pair - design @ np.linalg.lstsq(design, pair)[0]
    assert model.to_frame()["label"].tolist() == ["3", "1"]
    assert model.correlations_[0] == pytest.approx(np.corrcoef(residuals.T)[0, 1])


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.bin", b"\1", {}, "not known. daskcca reads ledgers, .*NetCDF, .*and tables"),
        ("a.ledger", b"\1", {}, "damaged, or is not what its name says"),
        ("a.ledger", b"LEDGER{", {}, "Cannot read .*a.ledger.*damaged or incomplete"),
        ("a.ledger", b"LEDGER{}", {"features_in_rows": True}, "is for tables"),
    ],
)
def test_a_new_format_shares_the_messages(ledgers, tmp_path, name, content, options, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        registry.open_file(File(tmp_path / name, **options))


def test_optional_libraries_wait_until_they_are_needed():
    script = (
        "import sys; from daskcca.readers import to_fields; "
        "to_fields([[1.0]], 'X', None); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "daskcca.readers.formats.netcdf" in loaded
    assert not loaded & {"netCDF4", "s3fs", "dask.dataframe", "openpyxl", "polars"}
