"""Which variants go with which traits? From PLINK files, with missing calls and covariates.

python examples/genotypes.py [COHORT.bed TRAITS COVARIATES]

Without arguments it first writes a small study, in which rs40 and rs900 drive ldl and hdl.
It needs the extra "plink".
"""

import sys

import numpy as np
import pandas as pd
from bed_reader import to_bed

import daskcca


def write_study(people=1000, variants=2000):
    rng = np.random.default_rng(0)
    ids = [f"p{at}" for at in range(people)]
    calls = rng.binomial(2, rng.uniform(0.1, 0.5, variants), (people, variants)).astype(float)
    index = pd.MultiIndex.from_arrays([ids, ids], names=["FID", "IID"])
    covariates = pd.DataFrame({"age": rng.uniform(40, 70, people)}, index)
    traits = pd.DataFrame(rng.normal(size=(people, 4)), index, ["ldl", "hdl", "bmi", "height"])
    risk = 0.5 * (calls[:, 40] - calls[:, 900])
    traits["ldl"] += risk + 0.05 * covariates.age
    traits["hdl"] -= risk
    calls[rng.random(calls.shape) < 0.01] = np.nan
    names = [f"rs{at}" for at in range(variants)]
    labels = {"fid": ids, "iid": ids, "sid": names, "allele_1": ["A"] * variants}
    to_bed("cohort.bed", calls, labels | {"allele_2": ["G"] * variants})
    traits.to_csv("traits.txt", sep=" ")
    covariates.to_csv("covariates.txt", sep=" ")
    return "cohort.bed", "traits.txt", "covariates.txt"


bed, traits, covariates = sys.argv[1:] or write_study()
model = daskcca.SparseCCA(k_x=2, k_y=2, missing="mean", align="inner")
model.fit(bed, traits, confounds=covariates)
print(model.to_frame()[["view", "label", "counted_allele", "weight"]].fillna(""))
