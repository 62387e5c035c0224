"""A PLINK file of 20,000 people by 200,000 variants against 50 traits, on two workers of 2 GiB."""

import warnings
from pathlib import Path
from typing import NamedTuple

import bed_reader
import numpy as np
import pandas as pd

import daskcca
from benchmarks.harness import (
    PLANTED,
    Folders,
    blas_seconds,
    cluster,
    measured,
    planted_columns,
    report,
    report_planted_fit,
)

PEOPLE, VARIANTS, TRAITS, CONFOUNDS = 20_000, 200_000, 50, 10
MISSING = 0.01
_FREQUENCIES = np.linspace(0.05, 0.5, 20)  # of the counted allele
_WRITTEN_AT_ONCE = 100  # variants, which share a frequency
_BED_CODES = np.array([3, 2, 0, 1])  # for 0, 1 and 2 copies, and for a missing call
_DECOY = 1  # a variant that is linked to the traits only through a confound
_FLOOR_VARIANTS = 2_000  # of each product; all of them would take 32 GB


class _Study(NamedTuple):
    bed: Path
    traits: Path
    confounds: Path


class _Fit(NamedTuple):
    seconds: float
    peak_bytes: int
    rows: int  # of Σ


def genotypes(folders: Folders) -> None:
    """Default and unrefined fits against BLAS, and the memory for a tenth of the people."""
    warnings.filterwarnings("ignore", "Missing values: filled")
    small, large = (_write_study(folders.scratch, people) for people in (PEOPLE // 10, PEOPLE))
    floor = _product_seconds(TRAITS + CONFOUNDS)
    report("BLAS: the variants times the traits and confounds", floor, "s")
    tenth = _fit(f"default fit, {PEOPLE // 10:,} people", small)
    for name, refine in ("unrefined", False), ("default", True):
        fit = _fit(f"{name} fit, {PEOPLE:,} people", large, refine)
        report("  over BLAS", fit.seconds / floor, "×")
        own_floor = _product_seconds(fit.rows)
        report(
            f"  over BLAS for its {fit.rows} rows ({own_floor:.1f} s)", fit.seconds / own_floor, "×"
        )
    report("memory for ten times the people", fit.peak_bytes / tenth.peak_bytes, "×", "<= 1.25")


def _fit(title: str, study: _Study, refine: bool = True) -> _Fit:
    """Run and report a fit from the files, on a new cluster."""
    with cluster(memory_limit="2GiB") as client, measured(client) as cost:
        cov = daskcca.covariance(study.bed, study.traits, confounds=study.confounds, missing="mean")
        model = daskcca.SparseCCA(PLANTED, PLANTED, refine=refine).fit_covariance(cov)
        io = cov.io
        del cov
    report(title, cost.seconds, "s")
    report("  passes over the data", io.data_passes)
    report_planted_fit(model, cost)
    return _Fit(seconds=cost.seconds, peak_bytes=cost.peak_bytes, rows=io.rows_fetched)


def _product_seconds(rows: int) -> float:
    """Of that many rows of Σ in float64, from values in memory: a tenth of them, times ten."""
    generator = np.random.default_rng(0)
    left, right = generator.random((rows, PEOPLE)), generator.random((_FLOOR_VARIANTS, PEOPLE))
    repeats = max(1, VARIANTS // (10 * _FLOOR_VARIANTS))
    seconds = blas_seconds(lambda: [right @ left.T for _ in range(repeats)])
    return seconds * VARIANTS / (repeats * _FLOOR_VARIANTS)


def _write_study(folder: Path, people: int) -> _Study:
    """The planted variants add up to a factor of the planted traits. The tables are shuffled."""
    paths = (folder / f"study-{people}x{VARIANTS}.{end}" for end in ("bed", "pheno", "cov"))
    study = _Study(*paths)
    generator = np.random.default_rng(0)
    _write_calls(study.bed, people, generator)
    ids = [f"p{at}" for at in range(people)]
    study.bed.with_suffix(".fam").write_text("".join(f"{own} {own} 0 0 0 -9\n" for own in ids))
    lines = (f"1\trs{at}\t0\t{at + 1}\tA\tG\n" for at in range(VARIANTS))
    study.bed.with_suffix(".bim").write_text("".join(lines))

    bed = bed_reader.open_bed(study.bed, iid_count=people, sid_count=VARIANTS)
    calls = bed.read(np.s_[:, [_DECOY, *planted_columns(VARIANTS)]], dtype="float64")
    calls = np.nan_to_num((calls - np.nanmean(calls, axis=0)) / np.nanstd(calls, axis=0))
    confounds = generator.standard_normal((people, CONFOUNDS))
    confounds[:, 0] += calls[:, 0]
    traits = generator.standard_normal((people, TRAITS))
    traits += confounds @ generator.normal(0, 0.5, (CONFOUNDS, TRAITS))
    traits[:, planted_columns(TRAITS)] += 0.2 * calls[:, 1:].sum(axis=1, keepdims=True)
    index = pd.MultiIndex.from_arrays([ids, ids], names=["FID", "IID"])
    for values, path in (traits, study.traits), (confounds, study.confounds):
        table = pd.DataFrame(values, index).add_prefix(path.suffix[1:])
        table.sample(frac=1, random_state=generator).to_csv(path, sep=" ", float_format="%.5f")
    return study


def _write_calls(path: Path, people: int, generator: np.random.Generator) -> None:
    """Each byte of four calls is drawn from a stock of 65,536, which is far quicker."""
    stocks = []
    for frequency in _FREQUENCIES:
        calls = generator.binomial(2, frequency, (2**16, 4))
        calls[generator.random(calls.shape) < MISSING] = 3
        stocks.append((_BED_CODES[calls] @ [1, 4, 16, 64]).astype(np.uint8))
    with open(path, "wb") as file:
        file.write(b"\x6c\x1b\x01")
        for _ in range(VARIANTS // _WRITTEN_AT_ONCE):
            draws = generator.integers(2**16, size=_WRITTEN_AT_ONCE * people // 4, dtype=np.uint16)
            file.write(stocks[generator.integers(len(stocks))].take(draws))
