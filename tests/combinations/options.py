"""What is drawn, and which values cannot meet. The first value of an option is its cheapest."""

from types import SimpleNamespace

from tests.combinations.covering import Space

UNLABELLED = ("array", "sparse")
GENOTYPES = ("plink", "vcf-zarr")
FORMATS = (*UNLABELLED, "table", "parquet", "netcdf", "h5ad", *GENOTYPES)

OPTIONS = {
    # The inputs
    "views": ("X and Y", 2, 3, 4),  # a number is of named views
    "format": FORMATS,  # of the first view
    "other_formats": ("frames", "mixed"),
    "values": ("real", "int8"),
    "layout": ("by sample", "by feature"),
    "ids": ("same", "shuffled", "overlapping", "position", "months"),
    "missing": ("error", "mean", "drop-features"),
    "blanks": (False, True),  # an empty sample, an empty feature and a constant one
    "confounds": (None, "numbers", "levels", "gaps"),
    # The covariance
    "sigma": ("in memory", "on demand", "stored", "saved on demand", "appended"),
    "treated_as": ("small", "wide", "tall"),
    "scheduler": ("synchronous", "threads", "cluster"),
    "center": (True, False),
    "precision": ("float64", "float32"),
    # The search
    "sizes": ("few", "by component", "all of one view", "all"),
    "n_components": (1, 2),
    "connections": (None, "chain", "weighted"),
    "model": ("cca", "pls", "dcca", "mlr"),
    "ridge": (0.0, "auto", "by view", "grid"),
    "scale": (False, True),
    "feature_weights": (None, "numbers", "sqrt-cos-lat"),
    "start": ("exact", "sketch"),
    "method": ("bound", "exact"),
    "direction": ("forward", "backward"),
    "refine": (False, True),
    # Cross-validation
    "cv": (None, 3, "leave-one-out", "given"),
    "shuffle": (False, True),  # or n_repeats
    "fold_labels": (None, "groups", "classes"),  # now and then, groups have classes too
    "rule": ("best", "one-se"),
    # What is done with the model
    "kept": ("as it is", "pickled", "saved"),
    "scheme": ("given", "auto", "free", "within-groups", "whole-groups", "blocks", "circular"),
    "permutation_test": (None, "all views", "one view"),
    "predict": (False, True),  # and transform, and score
    "stability": (False, True),
    "certify": (False, True),
    "report": (False, True),
    "command_line": (False, True),
}


def but(name, *values):
    return tuple(value for value in OPTIONS[name] if value not in values)


TUNED = but("cv", None)

# Each pattern, and the words of the error with which a fit refuses it.
REFUSED = [
    ({"views": (3, 4), "model": ("mlr",)}, "takes two views. Use 'cca'"),
    ({"format": UNLABELLED, "ids": ("months",)}, "align='month' needs"),
    ({"format": GENOTYPES, "layout": ("by feature",)}, "is for tables"),
    (
        {"format": but("format", "netcdf"), "feature_weights": ("sqrt-cos-lat",)},
        "needs a coordinate called lat",
    ),
    ({"sizes": ("by component",), "n_components": (1,)}, "one size for each component"),
    ({"sizes": ("all", "all of one view"), "cv": TUNED}, "whole number"),
    ({"sigma": ("appended",), "cv": TUNED}, "batches"),
    ({"cv": but("cv", None, 3), "shuffle": (True,)}, "number of folds"),
]

_ONLY_TUNED = {
    "ridge": ("grid",),
    "shuffle": (True,),
    "fold_labels": but("fold_labels", None),
    "rule": ("one-se",),
}
# What cannot be asked for at all.
MEANINGLESS = [
    {"format": GENOTYPES, "values": ("real",)},
    {"views": ("X and Y",), "connections": but("connections", None)},
    # Only SparseCCA has a direction.
    {"views": (2, 3, 4), "direction": ("backward",)},
    {"connections": but("connections", None), "direction": ("backward",)},
    {"cv": TUNED, "direction": ("backward",)},
    *(
        {name: values, other: without_folds}
        for name, values in _ONLY_TUNED.items()
        for other, without_folds in [
            ("cv", (None,)),
            ("direction", ("backward",)),
            ("sizes", ("all", "all of one view")),
            ("sigma", ("appended",)),
        ]
    ),
    # The given splits take no labels. Groups keep leave-one-out to a few fits.
    {"cv": ("given",), "fold_labels": but("fold_labels", None)},
    {"cv": ("leave-one-out",), "fold_labels": (None, "classes")},
    # A shell has no objects.
    {"format": ("sparse",), "command_line": (True,)},
    {"feature_weights": ("numbers",), "command_line": (True,)},
    {"cv": ("given",), "command_line": (True,)},
]
EXCLUDED = [*MEANINGLESS, *(pattern for pattern, _ in REFUSED)]

# The times of these multiply, so a case of the suite has only a few.
COSTLY = {
    "views": (3, 4),
    "other_formats": ("mixed",),
    "sigma": but("sigma", "in memory"),
    "treated_as": ("wide", "tall"),
    "scheduler": ("cluster",),
    "n_components": (2,),
    "ridge": ("grid",),
    "refine": (True,),
    "cv": TUNED,
    "kept": ("saved",),
    "permutation_test": ("all views", "one view"),
    "stability": (True,),
    "certify": (True,),
    "predict": (True,),
    "report": (True,),
    "command_line": (True,),
}
MOST_COSTLY = 6


class Case(SimpleNamespace):
    """A value for each option, and the ``seed`` of its data and of all lesser choices."""

    @property
    def names(self):
        return (
            ["x", "y"] if self.views == "X and Y" else ["dna", "rna", "fat", "diet"][: self.views]
        )

    @property
    def is_named(self):
        return self.views != "X and Y"

    @property
    def is_tuned(self):
        return self.cv is not None

    @property
    def n_repeats(self):
        return 2 if self.shuffle and self.seed % 2 else 1

    @property
    def fits_covariance(self):
        """Whether the model is fitted to a store that is opened without its samples."""
        is_reopened = self.sigma == "stored" and self.seed % 2 == 1
        return (is_reopened or self.sigma == "appended") and not self.is_tuned

    @property
    def tolerance(self):
        return 1e-7 if self.precision == "float64" else 1e-3


SPACE = Space(OPTIONS, EXCLUDED, COSTLY, MOST_COSTLY)
DRAWN = SPACE.covering(seed=7)
