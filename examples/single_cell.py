"""Which few genes go with which few surface proteins, in made-up CITE-seq data from two batches.

Needs the `anndata` extra. It writes genes.h5ad and proteins.h5ad into the working folder.
"""

import anndata
import numpy as np
import pandas as pd
import scipy.sparse

import daskcca

rng = np.random.default_rng(0)
obs = pd.DataFrame({"batch": rng.choice(["a", "b"], 3000)}).rename(index="cell{}".format)
genes = ["CD19", "MS4A1", "CD79A", *(f"gene{at}" for at in range(497))]
proteins = ["CD19", "CD20", *(f"protein{at}" for at in range(18))]
is_b_cell, is_batch_b = rng.random(3000) < 0.2, (obs["batch"] == "b").to_numpy()

rates, levels = np.full((3000, 500), 0.05), rng.normal(size=(3000, 20))
rates[is_b_cell, :3], levels[is_b_cell, :2] = 2, levels[is_b_cell, :2] + 2
rates[is_batch_b, 3:9], levels[is_batch_b, 2:5] = 3, levels[is_batch_b, 2:5] + 3
counts = scipy.sparse.csr_matrix(rng.poisson(rates))
anndata.AnnData(counts.log1p(), obs, pd.DataFrame(index=genes)).write_h5ad("genes.h5ad")
anndata.AnnData(levels, obs, pd.DataFrame(index=proteins)).write_h5ad("proteins.h5ad")

# Without the confound, the fit would find the batch, which is the stronger link.
batch = daskcca.File("genes.h5ad", var="batch")
model = daskcca.SparseCCA(k_x=3, k_y=2).fit("genes.h5ad", "proteins.h5ad", confounds=batch)
print(model.to_frame()[["view", "label", "weight"]])

scores = model.transform("genes.h5ad", confounds=batch).to_pandas()
print(scores[0].groupby(np.where(is_b_cell, "B cells", "others")).mean())
