"""What the searches' messages call the views and their sizes."""

from typing import NamedTuple


class Wording(NamedTuple):
    """Two views without ``names`` are X and Y, with k_x and k_y. More go by their numbers."""

    n_views: int
    names: tuple[str, ...] = ()

    @property
    def _is_x_and_y(self) -> bool:
        return self.n_views == 2 and not self.names

    def key(self, view: int) -> str:
        """As a user would type it."""
        return repr(self.names[view] if self.names else view)

    def view(self, view: int) -> str:
        return "XY"[view] if self._is_x_and_y else f"view {self.key(view)}"

    def size(self, view: int) -> str:
        return f"k_{'xy'[view]}" if self._is_x_and_y else f"k[{self.key(view)}]"

    @property
    def all_sizes(self) -> str:
        return "k_x and k_y" if self._is_x_and_y else "k"

    @property
    def cross(self) -> str:
        return "Σxy" if self._is_x_and_y else "the covariance between the views"
