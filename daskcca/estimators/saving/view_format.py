"""The arrays that the model format has for each view, or for each pair of views.

Their names hold the view's *key*: x or y, or for a model of named views view0, view1 and so on.
"""

from itertools import combinations
from typing import Any

from daskcca.data.view_names import X_AND_Y
from daskcca.results.fitted_model import FittedModel, Variates
from daskcca.results.links import Links
from daskcca.results.patterns import Baseline, Patterns
from daskcca.search.connections import Pair
from daskcca.search.source import side_by_side
from daskcca.search.stages import Path
from daskcca.storage.pieces import Arrays

Keys = tuple[str, ...]

_BY_STAGE = ("objective", "correlation")
_BY_STAGE_OF_NAMED_VIEWS = (*_BY_STAGE, "pair_correlations", "shares")


def view_keys(count: int, is_multi: bool) -> Keys:
    """Not the views' own names, which a file system might refuse."""
    return tuple(f"view{at}" for at in range(count)) if is_multi else X_AND_Y


def encode_record(prefix: str, record: Any) -> Arrays:
    """Of a named tuple of arrays."""
    return {f"{prefix}_{name}": array for name, array in record._asdict().items()}


def decode_record(prefix: str, record_type: Any, arrays: Arrays) -> Any:
    """None if it was not stored."""
    if f"{prefix}_{record_type._fields[0]}" not in arrays:
        return None
    return record_type(**{name: arrays[f"{prefix}_{name}"] for name in record_type._fields})


def _links_prefix(keys: Keys, pair: Pair) -> str:
    return "links" if keys == X_AND_Y else f"links_{keys[pair[0]]}_{keys[pair[1]]}"


def encode_views(fitted: FittedModel) -> Arrays:
    """The variates, the path, and any patterns and links."""
    keys, path = view_keys(len(fitted.names), fitted.is_multi), fitted.path
    by_stage = _BY_STAGE_OF_NAMED_VIEWS if fitted.is_multi else _BY_STAGE
    arrays = {f"path_{name}": getattr(path, name) for name in by_stage}
    for at, key in enumerate(keys):
        arrays |= encode_record(key, fitted.variates[at])
        arrays[f"path_{key}_index"] = path.index[at]
        arrays[f"path_{key}_weights"] = path.weights[at]
        arrays[f"path_k_{key}"] = path.k[at]
    if (patterns := fitted.patterns) is not None:
        arrays["patterns_spread"] = patterns.spread
        for key, correlations in zip(keys, patterns.with_views, strict=True):
            arrays[f"patterns_with_{key}"] = correlations
        for at, baseline in patterns.baselines.items():
            arrays |= encode_record(f"patterns_{keys[at]}", baseline)
    for pair, links in (fitted.pair_links or {}).items():
        arrays |= encode_record(_links_prefix(keys, pair), links)
    return arrays


def decode_variates(keys: Keys, arrays: Arrays) -> tuple[Variates, ...]:
    return tuple(decode_record(key, Variates, arrays) for key in keys)


def decode_path(keys: Keys, arrays: Arrays) -> Path:
    own: dict[str, Any] = {
        name.removeprefix("path_"): array
        for name, array in arrays.items()
        if name.startswith("path_")
    }
    if keys == X_AND_Y:
        return Path.of_two_views(**own)
    return Path(
        index=tuple(own[f"{key}_index"] for key in keys),
        weights=tuple(own[f"{key}_weights"] for key in keys),
        k=tuple(own[f"k_{key}"] for key in keys),
        **{name: own[name] for name in _BY_STAGE_OF_NAMED_VIEWS},
    )


def decode_patterns(keys: Keys, arrays: Arrays, fitted: FittedModel) -> Patterns | None:
    """``fitted`` is the rest of the model."""
    if "patterns_spread" not in arrays:
        return None
    baselines = [decode_record(f"patterns_{key}", Baseline, arrays) for key in keys]
    return Patterns(
        views=side_by_side(fitted.data_info.sizes),
        with_views=tuple(arrays[f"patterns_with_{key}"] for key in keys),
        spread=arrays["patterns_spread"],
        baselines={at: own for at, own in enumerate(baselines) if own is not None},
        agreement=fitted.agreement,
    )


def decode_links(keys: Keys, arrays: Arrays) -> dict[Pair, Links] | None:
    links = {
        pair: decode_record(_links_prefix(keys, pair), Links, arrays)
        for pair in combinations(range(len(keys)), 2)
    }
    return None if links[0, 1] is None else links
