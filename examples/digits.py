"""Which few pixels of a digit's left half tell most about its right half?"""

import xarray as xr
from sklearn.datasets import load_digits

import daskcca

images = xr.DataArray(
    load_digits().images, {"row": range(8), "column": range(8)}, ("image", "row", "column")
)
left, right = images.sel(column=slice(0, 3)), images.sel(column=slice(4, 7))

model = daskcca.SparseCCA(k_x=4, k_y=4, n_components=2, ridge="auto")
model.fit(left[:1200], right[:1200])
print(model.summary())
print(f"\nMean held-out correlation: {model.score(left[1200:], right[1200:]):.3f}")
