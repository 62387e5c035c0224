"""Which of a file's variables the user means, and how to say so."""

from collections import Counter
from collections.abc import Sequence

from daskcca.errors import InputError, a_few, printable

_MOST_NAMES_SHOWN = 20  # enough to find the wanted one in most files, and still a short message


def requested(var: str | Sequence[str] | None) -> list[str]:
    """A `File`'s `var` as a list of distinct names; empty if it is not given."""
    if var is None:
        return []
    names = [var] if isinstance(var, str | int) else var
    texts = [str(name) for name in names]
    if repeated := [name for name, count in Counter(texts).items() if count > 1]:
        raise InputError(f"var names {a_few(repeated)} more than once. Name each one once.")
    return texts


def stays_inside(name: str) -> bool:
    """Whether a path that comes from the user or from the data cannot lead out of its group."""
    return {"", ".", ".."}.isdisjoint(name.replace("\\", "/").split("/"))


def only_candidate(names: Sequence[str], where: str) -> str:
    """The variable to take when none is named. There must be just one."""
    if not names:
        raise InputError(f"{where} holds no array of numeric data. Check the path.")
    if len(names) > 1:
        raise InputError(f"{where} holds several arrays: {how_to_choose(names)}")
    return names[0]


def no_such_variable(name: str, names: Sequence[str], where: str) -> InputError:
    others = f" It holds {how_to_choose(names)}" if names else " Check the name and the path."
    return InputError(f"{where} has no array '{printable(name)}'.{others}")


def how_to_choose(names: Sequence[str]) -> str:
    """The end of a message: the names, and the option that picks one."""
    return (
        f"{a_few(names, _MOST_NAMES_SHOWN)}. "
        f"Choose with daskcca.File(path, var='{printable(names[0])}'), "
        "or with --x-var / --y-var on the command line."
    )
