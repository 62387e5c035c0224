"""Natural Earth's coastlines, if cartopy has them on the disk. Nothing is ever downloaded."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from daskcca.arrays import Floats

_WIDEST_REGION = 40  # degrees; on a smaller map the 1:110m outlines look crude
_FOR_THE_WORLD, _FOR_A_REGION = ("110m", "50m", "10m"), ("50m", "10m", "110m")


def _shapefile(resolutions: tuple[str, ...]) -> Path | None:
    """cartopy's own look-up downloads what it lacks, so its folders are searched here."""
    try:
        import cartopy
    except ImportError:
        return None
    folders = [cartopy.config.get(key) for key in ("pre_existing_data_dir", "data_dir")]
    for resolution in resolutions:
        for folder in filter(None, folders):
            path = Path(folder, f"shapefiles/natural_earth/physical/ne_{resolution}_coastline.shp")
            if path.is_file():
                return path
    return None


@lru_cache(maxsize=2)
def _read(path: Path) -> list[Floats]:
    from cartopy.io.shapereader import Reader

    shapes = Reader(str(path)).geometries()
    return [np.array(line.coords) for shape in shapes for line in getattr(shape, "geoms", [shape])]


def coastlines(west: float, east: float) -> list[Floats]:
    """Lines of (longitude, latitude) between these longitudes, which may lie beyond ±180°."""
    path = _shapefile(_FOR_THE_WORLD if east - west > _WIDEST_REGION else _FOR_A_REGION)
    if path is None:
        return []
    turns = range(int((west + 180) // 360), int((east + 180) // 360) + 1)
    lines = (line + [360 * turn, 0] for turn in turns for line in _read(path))
    return [line for line in lines if line[:, 0].max() >= west and line[:, 0].min() <= east]
