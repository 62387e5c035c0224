"""The public face of a Σ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.from_matrices import from_matrices
from daskcca.covariances.job import IOCounters
from daskcca.covariances.on_demand.saved.run import OnDemandRun
from daskcca.covariances.store.finished import open_finished
from daskcca.covariances.store.format import Run
from daskcca.covariances.store.verification import verify
from daskcca.data.view_names import view_position
from daskcca.display import Facts, Summarised
from daskcca.errors import InputError, printable
from daskcca.execution.active import dashboard_link


class Covariance(Summarised):
    """The joint covariance Σ of two or more views, divided by the number of samples.

    Made by `covariance`, `open_covariance` or `Covariance.from_matrices`. One Σ serves any number
    of searches, through `greedy_path` or `SparseCCA.fit_covariance`. Of more than two views, those
    take a `pair`.

    Attributes
    ----------
    n_samples : int or None
        The samples that were used; None for matrices given without it.
    views : dict
        The number of features of each view, by its name. Σ has a row and a column for each
        feature, in this order. X and Y are called "x" and "y".
    n_x, n_y : int or None
        The features of each of two views; None if there are more.
    strategy : {"in-memory", "stored", "on-demand"}
        Whether rows come from the driver's memory, from a store, or from the samples.
    io : IOCounters
        What Σ has cost so far: ``rows_fetched``, ``bytes_read`` from its store, and
        ``data_passes`` over the samples.

    Examples
    --------
    >>> import numpy as np
    >>> import daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
    >>> cov = daskcca.covariance(X, Y)
    >>> cov.n_samples, cov.n_x, cov.n_y, cov.strategy
    (100, 5, 5, 'in-memory')
    >>> cov.io.data_passes
    1
    """

    def __init__(
        self,
        sigma: AdjustedCovariance,
        data_info: DataInfo,
        io: IOCounters,
        strategy: str,
        run: Run | OnDemandRun | None = None,
    ) -> None:
        self._sigma = sigma
        self._data_info = data_info
        self._run = run
        self.n_samples = data_info.n_samples
        self.views = dict(zip(data_info.names, data_info.sizes, strict=True))
        self.n_x: int | None
        self.n_y: int | None
        self.n_x, self.n_y = data_info.sizes if len(self.views) == 2 else (None, None)
        self.strategy = strategy
        self.io = io

    @classmethod
    def from_matrices(
        cls, sxx: ArrayLike, syy: ArrayLike, sxy: ArrayLike, *, n_samples: int | None = None
    ) -> "Covariance":
        """Wrap the blocks of a covariance matrix that you already have.

        DataFrames give their labels. The means are taken to be zero.

        Parameters
        ----------
        sxx : array or DataFrame of shape (n_x, n_x)
            Σx, the covariance of X.
        syy : array or DataFrame of shape (n_y, n_y)
            Σy, the covariance of Y.
        sxy : array or DataFrame of shape (n_x, n_y)
            Σxy, the covariance of X with Y.
        n_samples : int, optional
            The number of samples behind the matrices, which limits how many variables a search
            without a ridge may choose.

        Returns
        -------
        Covariance
            Held in memory.

        Raises
        ------
        InputError
            If together the blocks are not symmetric and positive semi-definite.

        Examples
        --------
        >>> import daskcca
        >>> cov = daskcca.Covariance.from_matrices([[1, 0], [0, 1]], [[1]], [[0.1], [0.6]])
        >>> daskcca.greedy_path(cov, 1, 1).correlation.values
        array([0.6])
        """
        io = IOCounters()
        sigma, data_info = from_matrices(sxx, syy, sxy, n_samples, io)
        return cls(sigma=sigma, data_info=data_info, io=io, strategy="in-memory")

    def pair(self, x: str | int, y: str | int) -> "Covariance":
        """Take the Σ of two of the views. Nothing is computed or copied.

        Parameters
        ----------
        x, y : str or int
            The views that become X and Y, by name or numbered from 0.

        Returns
        -------
        Covariance
            On the samples that all the views have, with the same confounds regressed out. It
            shares this one's store, cached rows and `io`.

        Examples
        --------
        >>> import numpy as np
        >>> import daskcca
        >>> A, B, C = np.random.default_rng(0).normal(size=(3, 100, 5))
        >>> C[:, 4] += 3 * A[:, 1]
        >>> cov = daskcca.covariance({"mrna": A, "mirna": B, "protein": C})
        >>> path = daskcca.greedy_path(cov.pair("mrna", "protein"), k_x=1, k_y=1)
        >>> path.x_index.values, path.y_index.values
        (array([1]), array([4]))
        """
        first, second = (view_position(view, self._data_info.names) for view in (x, y))
        if first == second:
            raise InputError(f"A pair needs two different views, but both are '{printable(x)}'.")
        return Covariance(
            sigma=self._sigma.pair(first, second),
            data_info=self._data_info.pair(first, second),
            io=self.io,
            strategy=self.strategy,
            run=self._run,
        )

    def rows(self, indices: Sequence[int] | NDArray[np.integer]) -> NDArray[np.float64]:
        """Fetch some rows of Σ.

        Parameters
        ----------
        indices : sequence of int
            Features, numbered from 0: those of each view in turn. Ask for many at once, since on
            demand a call can cost a pass over the samples.

        Returns
        -------
        numpy.ndarray of shape (len(indices), features)
            A new float64 array, with any confounds regressed out.

        Examples
        --------
        >>> import daskcca
        >>> cov = daskcca.covariance([[0, 1], [2, 1]], [[4], [0]])
        >>> cov.rows([0, 2])
        array([[ 1.,  0., -2.],
               [-2.,  0.,  4.]])
        """
        wanted, size = np.atleast_1d(indices), self._sigma.source.n_features
        if wanted.size == 0:
            return np.empty((0, size))
        are_whole_numbers = wanted.ndim == 1 and wanted.dtype.kind in "iu"
        if not are_whole_numbers or wanted.min() < 0 or wanted.max() >= size:
            raise InputError(f"Row indices must be a list of whole numbers from 0 to {size - 1}.")
        return self._sigma.source.rows(wanted.astype(np.intp))

    def verify(self) -> None:
        """Read the whole store, if there is one, and check every piece against its digest.

        Raises
        ------
        StoreError
            Naming the damaged pieces. Calling `covariance` again on the store repairs them,
            unless batches were appended.

        Examples
        --------
        >>> import pathlib
        >>> import numpy as np
        >>> import daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
        >>> cov = daskcca.covariance(X, Y, store="checked.zarr")
        >>> cov.verify()
        >>> next(pathlib.Path("checked.zarr").glob("*/sigma/c/0/0")).unlink()
        >>> try:
        ...     cov.verify()
        ... except daskcca.StoreError as error:
        ...     print(error)
        The piece run-.../sigma/c/0/0 of ... is missing or incomplete. ...
        """
        if isinstance(self._run, OnDemandRun):
            self._run.verify()
        elif self._run is not None:
            stored = open_finished(self._run.location, self._run.name, IOCounters())
            verify(self._run, stored.data_info)

    def _facts(self) -> Facts:
        where = f" at {self._run.location}" if self._run else ""
        if isinstance(self._run, OnDemandRun):
            where = f", with its work saved{where}"
        rows = {**self._data_info.facts(), "strategy": self.strategy + where}
        if self.io.data_passes or self.io.rows_fetched:
            rows["so far"] = (
                f"{self.io.data_passes:,} data pass(es), {self.io.rows_fetched:,} rows fetched"
            )
        return Facts("daskcca covariance", rows, dashboard_link())
