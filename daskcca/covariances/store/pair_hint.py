"""What to say to a job of two views that is refused a store of more."""

from contextlib import suppress

from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.store.format import is_on_demand
from daskcca.errors import a_few
from daskcca.storage.container import Container
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import DamageError, read_bundle


def pair_hint(location: StoreLocation, n_views: int) -> str:
    """Sentences to append to the refusal; none unless a pair of the stored Σ could serve."""
    run = Container(location, "covariance").read_for_writing().current
    with suppress(DamageError):
        if n_views == 2 and run and not is_on_demand(location, run):
            names = DataInfo.decode(*read_bundle(location, run)).names
            if len(names) > 2:
                return (
                    f" It has the views {a_few(names)}. To fit two of them, use "
                    f"open_covariance(store).pair({a_few(names[:2])}) and fit_covariance."
                )
    return ""
