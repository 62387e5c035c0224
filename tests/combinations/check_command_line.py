"""Each command on a case's files, against the Python calls that the oracle has checked."""

import json

import numpy as np
import pandas as pd
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from tests.combinations import check_inference, parameters
from tests.combinations.check_covariance import SIZES, best_of_pair
from tests.combinations.check_report import assert_tells_the_fit


def _text(value):
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    if isinstance(value, dict):
        return ",".join(f"{name}={_text(own)}" for name, own in value.items())
    return "all" if value is None else str(value)


def _flags(options):
    """A flag has the name of its Python option."""
    flags = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if value is None and name not in ("k_x", "k_y"):
            continue
        if name == "connections":
            weights = value if isinstance(value, dict) else dict.fromkeys(value, 1)
            value = {":".join(pair): weight for pair, weight in weights.items()}
        if value is False:
            flags += [f"--no-{flag}"] * (name in ("center", "refine"))
        elif value is True:
            flags.append(f"--{flag}")
        else:
            flags += [
                f"--{flag}={_text(own)}" for own in (value if name == "ridge_grid" else [value])
            ]
    return flags


def _data(trial, delivery, columns=None):
    """The paths of the views, and the flags that read and pair them and their tables."""
    study, paths, turned = trial.study, [], []
    for name, view in delivery.views.items():
        paths.append(f"{name}=" * trial.case.is_named + str(getattr(view, "path", view)))
        turned += [name] * getattr(view, "features_in_rows", False)
    options = parameters.of_pairing(study)
    options["features_in_rows"] = "all" if len(turned) == len(paths) else turned or None
    for name, table in parameters.tables(study, delivery, columns or {}).items():
        if table is not None:
            options[name] = delivery.folder / f"{name}.csv"
            table.to_csv(options[name], index=study.has_ids)
    return paths + _flags(options)


def _run(command, *arguments, **options):
    line = [command, *map(str, arguments), *_flags(options)]
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == 0, f"{' '.join(line)}\n{result.output}"
    return json.loads(result.stdout) if "json" in options else None


def _fit(trial, saved, options):
    case, store = trial.case, trial.store and saved.with_name("Σ of commands")
    if case.fits_covariance:
        for at, batch in enumerate(trial.batches):
            moments = parameters.of_moments(case)
            _run("covariance", *_data(trial, batch), store=store, append=at > 0, **moments)
        return _run("search", store, output=saved, json=True, **parameters.of_search(trial.study))
    data = _data(trial, trial.training, parameters.fold_columns(case))
    options = options | {"store": store, "strategy": parameters.strategy(case)}
    return _run("cv" if case.is_tuned else "fit", *data, output=saved, json=True, **options)


def _with_shuffles(trial, command, delivery, *model, view=None, **options):
    shuffling = check_inference.shuffling(trial.case, len(trial.study.kept(delivery)), view)
    if "permutations" in shuffling:
        np.save(path := delivery.folder / "orders.npy", shuffling["permutations"])
        shuffling = {"permutations": path}
    data = _data(trial, delivery, check_inference.label_columns(trial.case, has_folds=not model))
    name = None if view is None else trial.case.names[view]
    return _run(command, *model, *data, view=name, json=True, **options | shuffling)


def _check_scores(trial, saved):
    path, names = saved.with_name("scores.csv"), trial.case.names
    _run("transform", saved, *_data(trial, trial.new), output=path)
    columns = [f"{name}_{at}" for at in range(trial.case.n_components) for name in names]
    wanted = trial.scores[trial.study.kept(trial.new)].reshape(-1, len(columns))
    trial.assert_close(pd.read_csv(path)[columns], wanted)


def _assert_same_test(trial, printed, result):
    figures = pd.DataFrame(printed["components"])
    assert printed["shuffled"] == result.shuffled
    trial.assert_close(figures[["statistic", "pvalue"]].T, [result.statistic, result.pvalues])


def _check_stability(trial, options, result):
    data = _data(trial, trial.training, parameters.fold_columns(trial.case))
    printed = _run("stability", *data, json=True, **options | check_inference.SUBSAMPLING)
    assert printed == {
        name: dict(zip(rows.label, rows.frequency, strict=True))
        for name, rows in result.to_frame().groupby("view")
    }


def _check_certify(trial):
    options = parameters.of_objective(trial.study) | parameters.of_moments(trial.case)
    data = _data(trial, trial.training)
    printed = _run("certify", *data, k_x=SIZES[0], k_y=SIZES[1], json=True, **options)
    assert printed["proved"]
    trial.assert_close(printed["objective"], best_of_pair(trial)[1].objective)


def check_command_line(trial, results):
    """``results`` are those of the Python calls, by the name of their command."""
    case, study, folder = trial.case, trial.study, trial.study.folder
    saved, test_file = folder / "model of commands", folder / "test.json"
    options = parameters.of_search(study) | parameters.of_moments(case)
    options |= parameters.of_tuning(study, trial.training)
    printed = pd.DataFrame(_fit(trial, saved, options)["components"])
    trial.assert_close(printed.correlation, trial.model.correlations_)
    tables = daskcca.load(saved).to_frame(), trial.model.to_frame()
    pd.testing.assert_frame_equal(*tables, atol=case.tolerance)

    printed = _with_shuffles(trial, "holdout-test", trial.new, saved, output=test_file)
    _assert_same_test(trial, printed, results["holdout-test"])
    if case.permutation_test:
        view = check_inference.tested_view(case)
        printed = _with_shuffles(trial, "permutation-test", trial.training, view=view, **options)
        _assert_same_test(trial, printed, results["permutation-test"])
    if case.stability:
        _check_stability(trial, options, results["stability"])
    if case.predict:
        _check_scores(trial, saved)
    if case.certify and not case.is_named:
        _check_certify(trial)
    if case.report:
        page = folder / "commands.html"
        _run("report", saved, *_data(trial, trial.new), result=test_file, output=page)
        assert_tells_the_fit(trial, page)
