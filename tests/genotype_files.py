"""Small PLINK and VCF Zarr files, written from the formats' definitions."""

import numpy as np
import pandas as pd
import xarray as xr


def cohort(samples=120, variants=30, missing=0.03, seed=0):
    """Dosages with NaN, and traits that two of them drive, as frames labelled by IID."""
    rng = np.random.default_rng(seed)
    ids = pd.Index([f"s{at}" for at in range(samples)], name="IID")
    dosages = rng.binomial(2, rng.uniform(0.1, 0.9, variants), (samples, variants)).astype(float)
    traits = pd.DataFrame(rng.normal(size=(samples, 3)), ids, ["a", "b", "c"])
    traits["b"] += 2 * (dosages[:, 7] - dosages[:, 21])
    dosages[rng.random(dosages.shape) < missing] = np.nan
    return pd.DataFrame(dosages, ids, [f"rs{at}" for at in range(variants)]), traits


def write_bed(path, dosages, families=None, alleles="AG"):
    """Two bits a call, from the lowest: 00 is two of the first allele, 10 one, 11 none."""
    values = dosages.to_numpy().T
    codes = np.select([values == 2, values == 1, values == 0], [0, 2, 3], 1)
    fours = np.pad(codes, ((0, 0), (0, -len(dosages) % 4))).reshape(len(codes), -1, 4)
    path.write_bytes(b"\x6c\x1b\x01" + (fours @ [1, 4, 16, 64]).astype("u1").tobytes())
    people = zip(dosages.index if families is None else families, dosages.index, strict=True)
    path.with_suffix(".fam").write_text("".join(f"{f} {i} 0 0 0 -9\n" for f, i in people))
    first, second = alleles
    lines = (f"1\t{name}\t0\t{at + 1}00\t{first}\t{second}\n" for at, name in enumerate(dosages))
    path.with_suffix(".bim").write_text("".join(lines))
    return path


def vcf_dataset(dosages):
    values = dosages.to_numpy().T[..., None]
    calls = np.where(np.isnan(values), -1, values > [1, 0]).astype("i1")
    count = len(calls)
    return xr.Dataset(
        {
            "call_genotype": (("variants", "samples", "ploidy"), calls),
            "call_genotype_mask": (("variants", "samples", "ploidy"), calls < 0),
            "sample_id": ("samples", dosages.index.to_numpy(object)),
            "variant_id": ("variants", dosages.columns.to_numpy(object)),
            "variant_contig": ("variants", np.zeros(count, "i1")),
            "variant_position": ("variants", 100 * np.arange(1, count + 1)),
            "variant_allele": (("variants", "alleles"), np.array([["G", "A"]] * count, object)),
            "contig_id": ("contigs", np.array(["1"], object)),
        }
    )


def write_vcz(path, dataset, chunks=(8, 50, 2)):
    encoding = {"call_genotype": {"chunks": chunks}}
    dataset.to_zarr(path, zarr_format=2, consolidated=False, encoding=encoding)
    return path
