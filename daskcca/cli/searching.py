"""``daskcca search``: a fit on a stored Σ, without its samples."""

import daskcca
from daskcca.cli.actions import deliver_model, new_estimator
from daskcca.cli.by_view import Options, with_views
from daskcca.cli.outputs import Outputs
from daskcca.cli.views import ViewPath, Views
from daskcca.data.view_names import X_AND_Y

# The options on reading views, which this command lacks.
_NOTHING_TO_READ = {
    "features_in_rows": None,
    "sample_dim": None,
    "var": (),
    "x_var": (),
    "y_var": (),
}


def search(options: Options) -> None:
    outputs = Outputs(options, takes_models=True)
    store = options["store"]
    cov = daskcca.open_covariance(store, storage_options=options["storage_options"])
    if options["pair"]:
        cov = cov.pair(*options["pair"])
    views = Views(
        given=[ViewPath(name=name, path=store, is_chosen=True) for name in cov.views],
        are_named=not options["pair"] and tuple(cov.views) != X_AND_Y,
    )
    model = new_estimator(with_views(options | _NOTHING_TO_READ, views))
    deliver_model(model.fit_covariance(cov), outputs, daskcca.plot.weights)
