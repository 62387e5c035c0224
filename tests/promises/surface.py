"""The public surface of the daskcca that is imported, as plain data.

To record a release: python -m tests.promises.surface > tests/promises/surface-COMMIT.json
"""

import dataclasses
import inspect
import json

import click
import numpy as np
import pandas as pd

import daskcca
from daskcca.cli import main

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def public(names):
    return sorted(name for name in names if not name.startswith("_"))


def parameters_of(function):
    described = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_"):
            continue
        has_default = parameter.default is not inspect.Parameter.empty
        described[parameter.name] = {
            "kind": parameter.kind.name,
            "position": position if parameter.kind.name in POSITIONAL else None,
            "default": repr(parameter.default) if has_default else None,
        }
    return described


def own_members(cls):
    """Public members that daskcca defines, and not scikit-learn or Python."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("daskcca")]
    names = public({name for base in ours for name in vars(base)})
    # scikit-learn adds these to each subclass, and their signatures vary with its version.
    return {name: getattr(cls, name) for name in names if not name.endswith("_request")}


def callables():
    """Each public function, constructor and method, by its dotted name."""
    found = {f"plot.{name}": getattr(daskcca.plot, name) for name in daskcca.plot.__all__}
    for name in public(daskcca.__all__):
        value = getattr(daskcca, name)
        if inspect.isfunction(value):
            found[name] = value
        elif inspect.isclass(value) and not issubclass(value, BaseException):
            found[name] = value
            for member_name, member in own_members(value).items():
                if callable(member):
                    found[f"{name}.{member_name}"] = member
    return found


def signatures():
    # A Covariance is made only by functions, from objects that are not public.
    return {name: parameters_of(f) for name, f in callables().items() if name != "Covariance"}


def base_classes():
    classes = [getattr(daskcca, name) for name in daskcca.__all__]
    errors = [c for c in classes if inspect.isclass(c) and issubclass(c, BaseException)]
    return {error.__name__: [base.__name__ for base in error.__mro__] for error in errors}


def attributes():
    """What the objects that a program gets back have on them."""
    x, y = (pd.DataFrame(v).add_prefix("v") for v in np.random.default_rng(0).random((2, 30, 3)))
    cov = daskcca.covariance(x, y)
    model = daskcca.SparseCCA(1, 1).fit(x, y)
    tuned = daskcca.SparseCCACV(2, 2, 2).fit(x, y)
    stability = daskcca.stability(model, x, y, 2)
    objects = {
        "Covariance": cov,
        "Covariance.io": cov.io,
        "Plan": daskcca.plan(x, y),
        "File": daskcca.File("x.csv"),
        "Significance": daskcca.permutation_test(model, x, y, 2),
        "Stability": stability,
    }
    found = {name: public(dir(value)) for name, value in objects.items()}
    found["Plan as a dict"] = list(dataclasses.asdict(objects["Plan"]))
    for estimator in model, tuned:
        inherited = ["get_params", "set_params", "set_output", "get_feature_names_out"]
        present = [name for name in inherited if hasattr(estimator, name)]
        found[type(estimator).__name__] = public(vars(estimator)) + present
    for name, dataset in ("path_", model.path_), ("cv_results_", tuned.cv_results_):
        found[name] = [*sorted(dataset.variables), *(f"attrs.{key}" for key in dataset.attrs)]
    found["SparseCCA.to_frame()"] = list(model.to_frame())
    found["Stability.to_frame()"] = list(stability.to_frame())
    return found


def flag_of(parameter):
    default = parameter.default
    is_plain = isinstance(default, str | int | float)
    return {
        "spellings": sorted([*parameter.opts, *parameter.secondary_opts]),
        "choices": list(getattr(parameter.type, "choices", [])),
        # Click spells "no default" and "a switch that is off" in several ways.
        "default": default if is_plain and default is not False else None,
        "takes_a_value": not parameter.is_flag,
        "is_repeatable": parameter.multiple,
        "is_required": parameter.required,
    }


def commands():
    found = {}
    for name, command in {"": main, **main.commands}.items():
        arguments = [p for p in command.params if isinstance(p, click.Argument)]
        options = [p for p in command.params if isinstance(p, click.Option)]
        found[f"daskcca {name}".strip()] = {
            "arguments": [{"name": p.name, "is_required": p.required} for p in arguments],
            "flags": {max(option.opts, key=len): flag_of(option) for option in options},
        }
    return found


def surface():
    return {
        "names": sorted(daskcca.__all__),
        "signatures": signatures(),
        "base_classes": base_classes(),
        "attributes": attributes(),
        "commands": commands(),
    }


def _one_entry_a_line(section):
    if not isinstance(section, dict):
        return json.dumps(section)
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items()]
    return "{\n" + ",\n".join(lines) + "\n }"


if __name__ == "__main__":
    sections = [f' "{name}": {_one_entry_a_line(part)}' for name, part in surface().items()]
    print("{\n" + ",\n".join(sections) + "\n}")
