"""The public surface of the daskcca that is imported, as plain data.

To record a release, just before it: python -m tests.promises.surface NAME
That writes surface-NAME.json beside this file.
"""

import inspect
import json
import sys
import warnings
from pathlib import Path

import click

import daskcca
from daskcca.cli import main
from tests.promises.returned import attributes, outputs, public

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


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
        "n_values": parameter.nargs,
    }


def argument_of(parameter):
    return {"name": parameter.name, "is_required": parameter.required, "n_values": parameter.nargs}


def commands():
    found = {}
    for name, command in {"": main, **main.commands}.items():
        arguments = [p for p in command.params if isinstance(p, click.Argument)]
        options = [p for p in command.params if isinstance(p, click.Option)]
        found[f"daskcca {name}".strip()] = {
            "arguments": [argument_of(argument) for argument in arguments],
            "flags": {max(option.opts, key=len): flag_of(option) for option in options},
        }
    return found


def surface():
    with warnings.catch_warnings(action="ignore"):  # of fits on a few samples of noise
        return {
            "names": sorted(daskcca.__all__),
            "signatures": signatures(),
            "base_classes": base_classes(),
            "attributes": attributes(),
            "commands": commands(),
            "outputs": outputs(),
        }


def _one_entry_a_line(section):
    if not isinstance(section, dict):
        return json.dumps(section)
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items()]
    return "{\n" + ",\n".join(lines) + "\n }"


if __name__ == "__main__":
    (release,) = sys.argv[1:]
    sections = [f' "{name}": {_one_entry_a_line(part)}' for name, part in surface().items()]
    record = Path(__file__).with_name(f"surface-{release}.json")
    record.write_text("{\n" + ",\n".join(sections) + "\n}\n")
