"""From a user's ``random_state`` to the random numbers of each draw."""

from typing import Any

import numpy as np

from daskcca.errors import check_count

_SEED_BYTES = 16


def seed_of(random_state: Any) -> int:
    """One whole number from whatever users give as ``random_state``."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(_SEED_BYTES))
    return check_count("random_state", random_state, 0)


def generator_for(seed: int, draw: int) -> np.random.Generator:
    """Each draw has its own stream, so results do not depend on how draws are shared out."""
    return np.random.default_rng([draw, seed])
