"""Choropleth maps, and a map's links."""

from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.plots.canvas import COLOURS, axes, plain

# Fixed classes, even on a log scale, so that a raw and a smoothed map can be read side by side.
RATIOS = (1 / 2, 1 / 1.5, 1 / 1.25, 1 / 1.1, 1.1, 1.25, 1.5, 2)
CHANCES = (0, 0.05, 0.2, 0.8, 0.95, 1)  # Richardson et al. (2004) call a risk raised above 0.8.
NO_VALUE: dict[str, Any] = {"facecolor": "0.85", "edgecolor": "0.45", "hatch": "////", "linewidth": 0.3}
ABOVE: dict[str, Any] = {"frameon": False, "loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}


def draw_ratios(outlines: Any, ratios: Floats, label: str, ax: Axes | None) -> Axes:
    colours = matplotlib.colormaps["RdBu_r"](np.linspace(0.05, 0.95, len(RATIOS) + 1))
    palette = matplotlib.colors.ListedColormap(colours)
    scale = ScalarMappable(BoundaryNorm(RATIOS, palette.N, extend="both"), palette)
    return _shaded(outlines, ratios, scale, label, ax, ticks=RATIOS, format=_short)


def draw_chances(outlines: Any, chances: Floats, label: str, ax: Axes | None) -> Axes:
    palette = matplotlib.colors.ListedColormap(matplotlib.colormaps["RdBu_r"]([0.1, 0.3, 0.5, 0.7, 0.9]))
    scale = ScalarMappable(BoundaryNorm(CHANCES, palette.N, clip=True), palette)
    return _shaded(outlines, chances, scale, label, ax, ticks=CHANCES, format=_short)


def draw_differences(outlines: Any, differences: Floats, label: str, ax: Axes | None) -> Axes:
    reach = np.nanmax(np.abs(differences)) or 1.0
    return _shaded(outlines, differences, ScalarMappable(Normalize(-reach, reach), "RdBu_r"), label, ax)


def draw_amounts(outlines: Any, amounts: Floats, label: str, ax: Axes | None) -> Axes:
    known = amounts[np.isfinite(amounts)]
    span = Normalize(known.min(), known.max()) if len(known) else Normalize(0, 1)
    return _shaded(outlines, amounts, ScalarMappable(span, "YlOrRd"), label, ax)


def draw_links(outlines: Any, pairs: Ints, islands: Bools, ax: Axes | None) -> Axes:
    ax = _canvas(outlines, ax)
    ax.add_collection(PatchCollection(_patches(outlines), facecolor="0.96", edgecolor="0.6", linewidth=0.4))
    points = shapely.get_coordinates(shapely.point_on_surface(outlines))
    ax.add_collection(LineCollection(list(points[pairs]), color=COLOURS[0], linewidth=0.7))
    ax.plot(*points[~islands].T, "o", color=COLOURS[0], markersize=2)
    if islands.any():
        ax.plot(*points[islands].T, "o", color=COLOURS[1], markersize=5, label="No neighbour")
        ax.legend(**ABOVE)
    return ax


def _short(value: float, _: object) -> str:
    return f"{round(value, 2):g}"


def _shaded(outlines: Any, values: Floats, scale: ScalarMappable, label: str, ax: Axes | None, **bar: Any) -> Axes:
    ax, known = _canvas(outlines, ax), np.isfinite(values)
    areas = PatchCollection(_patches(outlines[known]), cmap=scale.cmap, norm=scale.norm, edgecolor="0.35")
    areas.set(array=values[known], linewidth=0.3 if len(outlines) < 1000 else 0.05)
    ax.add_collection(areas)
    if not known.all():
        ax.add_collection(PatchCollection(_patches(outlines[~known]), **NO_VALUE))
        ax.legend(handles=[Patch(label="No value", **NO_VALUE)], **ABOVE)
    wide = _height(outlines) < 0.75
    placing = {"location": "bottom", "shrink": 0.6, "aspect": 30, "pad": 0.02} if wide else {"shrink": 0.7}
    ax.figure.colorbar(areas, ax=ax, label=plain(label), **placing, **bar)
    return ax


def _stretch(outlines: Any) -> float:
    """Coordinates that can be degrees are taken as such. A degree of longitude shortens towards the poles."""
    west, south, east, north = shapely.total_bounds(outlines)
    degrees = west >= -180.5 and east <= 360.5 and south >= -90.5 and north <= 90.5
    return float(1 / np.cos(np.radians(min(abs(south + north) / 2, 80)))) if degrees else 1.0


def _height(outlines: Any) -> float:
    """For a width of 1."""
    west, south, east, north = shapely.total_bounds(outlines)
    return float(_stretch(outlines) * (north - south) / (east - west))


def _canvas(outlines: Any, given: Axes | None) -> Axes:
    ax = axes(given, (8.0, min(7.0, 1.0 + 7.5 * _height(outlines))))
    ax.update_datalim(shapely.total_bounds(outlines).reshape(2, 2))
    ax.margins(0.01)
    ax.autoscale_view()
    ax.set_aspect(_stretch(outlines))
    ax.set_axis_off()
    return ax


def _patches(outlines: Any) -> list[PathPatch]:
    """A hole is left empty only if it winds against its shell."""
    rings = (shapely.get_rings(shapely.get_parts(outline)) for outline in shapely.orient_polygons(outlines))
    return [
        PathPatch(Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in own)))
        for own in rings
    ]
