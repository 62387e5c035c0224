"""Plots as pictures within a page. They are pixels, so no label in them can act as markup."""

import io
from base64 import b64encode
from collections.abc import Callable
from typing import Any

from daskcca.errors import warn
from daskcca.plot.canvas import pyplot
from daskcca.reporting.blocks import Picture

NO_MATPLOTLIB = (
    "The report has no pictures, because Matplotlib is not installed. Install daskcca's 'plot' "
    "extra (or run: pip install matplotlib), and write it again."
)
_CSS_PIXELS_AN_INCH = 90
_DOTS_AN_INCH = 160  # sharp on a dense screen, and in print


class Painter:
    """Draws what it is asked to if Matplotlib is installed, and otherwise nothing."""

    def __init__(self) -> None:
        try:
            self._pyplot = pyplot()
        except ImportError:
            self._pyplot = None
            warn(NO_MATPLOTLIB)

    @property
    def can_draw(self) -> bool:
        return self._pyplot is not None

    def draw(self, caption: str, plot: Callable[..., Any], *arguments: Any) -> list[Picture]:
        """One picture, or none."""
        if not self.can_draw:
            return []
        # The user's style may send labels through TeX, and their session may show each figure.
        with self._pyplot.style.context("default"), self._pyplot.ioff():
            figure = plot(*arguments)
            try:
                figure.savefig(png := io.BytesIO(), format="png", dpi=_DOTS_AN_INCH)
            finally:
                self._pyplot.close(figure)
        picture = Picture(
            caption=caption,
            base64_png=b64encode(png.getvalue()).decode(),
            width=round(figure.get_figwidth() * _CSS_PIXELS_AN_INCH),
        )
        return [picture]
