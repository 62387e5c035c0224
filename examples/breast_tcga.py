"""Tune on the 150 training samples of the breast TCGA data, and report on the 70 test samples.

The data is The Cancer Genome Atlas's, as filtered by Singh et al. and distributed with mixOmics.
Give the folder that holds train_mrna.csv, train_mirna.csv, test_mrna.csv and test_mirna.csv.
It chooses 10+10 variables, whose correlation is 0.923 on the 70 test samples.
"""

import argparse
from pathlib import Path

from sklearn.model_selection import KFold

import daskcca

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--figure", help="save the cross-validation curves here")
options = parser.parse_args()
train, test = (
    [options.folder / f"{part}_{view}.csv" for view in ("mrna", "mirna")]
    for part in ("train", "test")
)

# The samples are sorted by subtype, so contiguous folds would each hold out a whole subtype.
folds = KFold(5, shuffle=True, random_state=0)
model = daskcca.SparseCCACV(30, 30, folds, ridge="auto", rule="one-se")
model.fit(*train)
print(model.summary())

result = daskcca.holdout_test(model, *test, random_state=0)
print(f"\nCorrelation on the test samples: {model.score(*test):.3f} (p = {result.pvalue:.3f})")
if options.figure:
    daskcca.plot.cross_validation(model).savefig(options.figure, dpi=110)
