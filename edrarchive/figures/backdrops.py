"""What tracks and bins are drawn on: polar dials, and flat and round maps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from edrarchive.common.arrays import Floats
from edrarchive.common.sphere import degrees_apart, unit_vectors
from edrarchive.figures.common import ShownFigure
from edrarchive.figures.projections import Flat, Round
from edrarchive.formats.coastlines import outlines

_GRID = {"color": "#999999", "linewidth": 0.5, "zorder": 1.5}
_HOURS = {0: "00", 6: "06", 12: "12", 18: "18"}
_LAND: dict[str, Any] = {"facecolors": "#EFEDE6", "linewidths": 0, "zorder": 0}
_COAST: dict[str, Any] = {"colors": "#777777", "linewidths": 0.4, "zorder": 1}
EMPTY = "#CFCFCF"  # where there is no value, since white is the colour of zero


def round_panels(width: float, columns: int, rows: int = 1) -> tuple[Figure, list[list[Axes]]]:
    """A figure for dials or round maps. In a narrow one, a pair stands one above the other."""
    is_stacked = width < 6 and rows == 1
    across, down = (1, columns) if is_stacked else (columns, rows)
    side = min((width - 0.4) / across, 5.4 if rows == 1 else 3.3)
    figure = ShownFigure(figsize=(width, side * down + 1.1), layout="compressed")
    return figure, figure.subplots(down, across, squeeze=False).reshape(rows, columns).tolist()


def on_dial(latitude: Floats, hours: Floats) -> Floats:
    """x and y, in degrees from the pole, with noon at the top and dawn on the right."""
    angle = hours * np.pi / 12
    return np.asarray((90 - np.abs(latitude)) * np.stack([np.sin(angle), -np.cos(angle)]))


def draw_dial(
    axes: Axes,
    hemisphere: int,
    lowest_latitude: float,
    name: str = "",
    system: str = "apex",
    *,
    is_shaded: bool = False,
) -> None:
    """The south is seen through the Earth, so its dawn is on the right too."""
    reach = 90 - lowest_latitude
    axes.set(xlim=(-1.14 * reach, 1.14 * reach), ylim=(-1.14 * reach, 1.14 * reach), aspect=1)
    axes.set_axis_off()
    step = 5 if reach <= 20 else 10 if reach <= 50 else 20
    for radius in range(step, int(reach) + 1, step):
        axes.add_patch(Circle((0, 0), radius, fill=False, **_GRID))
        label = f"{hemisphere * (90 - radius)}°".replace("-", "\u2212")
        _write_on_grid(axes, on_dial(np.array(90.0 - radius), np.array(1.5)), label)
    for hour, label in _HOURS.items():
        x, y = on_dial(np.array(lowest_latitude), np.array(hour))
        axes.plot([0, x], [0, y], **_GRID)  # type: ignore[arg-type]
        axes.text(1.08 * x, 1.08 * y, label, ha="center", va="center")
    side = "North" if hemisphere > 0 else "South"
    axes.text(0, 0.98, f"{name}\n{side}".strip(), size=10, va="top", transform=axes.transAxes)
    axis_names = f"Magnetic latitude\nand local time\n({'AACGM' if system == 'aacgm' else system})"
    style: dict[str, Any] = {"size": 6.5, "color": "#555555", "ha": "right", "va": "top"}
    axes.text(1, 1, axis_names, transform=axes.transAxes, **style)
    _draw_rim(axes, reach)
    if is_shaded:
        axes.add_patch(Circle((0, 0), reach, facecolor=EMPTY, linewidth=0, zorder=0))


def _draw_rim(axes: Axes, reach: float) -> Circle:
    rim = Circle((0, 0), reach, fill=False, color="black", linewidth=0.7, zorder=4)
    axes.add_patch(rim)
    return rim


def _write_on_grid(axes: Axes, place: Floats, label: str) -> None:
    x, y = place
    text = axes.text(x, y, label, fontsize=7, color="#444444", ha="center", va="center")
    text.set(zorder=5, bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5})


def _coast(outline: Floats) -> Floats:
    """An outline without its cuts, along two meridians and round the South Pole."""
    is_cut = (outline[:, :1] % 180 == 0) | (outline[:, 1:] <= -89.9)
    return np.where(is_cut, np.nan, outline)


def _is_in_view(outline: Floats, view: Round) -> bool:
    """Land that holds the point opposite the centre is not: on the page it would ring the sea."""
    centre = unit_vectors(view.latitude, view.longitude)[:, None]
    if degrees_apart(unit_vectors(outline[:, 1], outline[:, 0]), centre).min() >= view.reach:
        return False
    return not Path(outline).contains_point((view.longitude % 360 - 180, -view.latitude))


def draw_round_map(axes: Axes, view: Round) -> None:
    edge = 1.17 * view.reach
    axes.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect=1)
    axes.set_axis_off()

    def on_page(outline: Floats) -> Floats:
        return view.on_page(outline[:, 1], outline[:, 0]).T

    near = [each for each in outlines("l") if _is_in_view(each, view)]
    rim = _draw_rim(axes, view.reach)
    for collection in (
        PolyCollection(list(map(on_page, near)), **_LAND),
        LineCollection([on_page(_coast(each)) for each in near], **_COAST),
        LineCollection(_graticule(axes, view), colors="#BBBBBB", linewidths=0.4, zorder=1.5),
    ):
        axes.add_collection(collection, autolim=False)
        collection.set_clip_path(rim)


def _graticule(axes: Axes, view: Round) -> list[Floats]:
    """The lines of some parallels and meridians. It also labels them."""
    step = next((each for each in (1, 2, 5, 10) if view.reach <= 4 * each), 20)
    spread = view.reach / max(np.cos(np.radians(view.latitude)), 0.01)
    apart = next((each for each in (2, 5, 10, 20) if spread <= 3 * each), 30)
    lines, turn, sweep = [], np.linspace(0, 360, 721), np.linspace(-89, 89, 1781)
    for latitude in range(-(89 // step) * step, 90, step):
        lines.append(view.on_page(np.full_like(turn, latitude), turn).T)
        between = (view.longitude // apart + 0.5) * apart
        place = view.on_page(np.array(latitude), np.array(between))
        if np.hypot(*place) < 0.93 * view.reach:
            _write_on_grid(axes, place, f"{abs(latitude)}°{'S' if latitude < 0 else 'N'}")
    for longitude in range(-180 + apart, 181, apart):
        lines.append(line := view.on_page(sweep, np.full_like(sweep, longitude)).T)
        if len(inside := line[np.hypot(*line.T) < view.reach]) > 1:
            end = inside[0 if view.latitude > 0 else -1]
            if np.hypot(*end) > 0.85 * view.reach:
                x, y = end / np.hypot(*end)
                side = "" if not longitude % 180 else "W" if longitude < 0 else "E"
                style: dict[str, Any] = {"size": 7, "ha": "center", "va": "center"}
                on_rim, offset = (x * view.reach, y * view.reach), (16 * x, 8 * y)
                axes.annotate(
                    f"{abs(longitude)}°{side}", on_rim, offset, textcoords="offset points", **style
                )
    # Near the point opposite the centre, a line would leap across the page.
    return [np.where(np.hypot(*line.T)[:, None] < 150, line, np.nan) for line in lines]


def draw_flat_map(axes: Axes, view: Flat) -> None:
    shifts = [turn for turn in (-360, 0, 360) if turn - 180 < view.east and turn + 180 > view.west]
    land = [np.add(outline, (shift, 0)) for shift in shifts for outline in outlines("l")]
    axes.add_collection(PolyCollection(land, **_LAND))
    axes.add_collection(LineCollection(list(map(_coast, land)), **_COAST))
    axes.set(xlim=(view.west, view.east), ylim=(view.south, view.north), aspect=view.aspect)
    axes.xaxis.set_major_formatter(
        lambda x, _: f"{(x + 180) % 360 - 180 if x > 180 or x < -180 else x:g}".replace(
            "-", "\u2212"
        )
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 6, 10]))
    axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.grid(color="#DDDDDD", linewidth=0.4)
    axes.set_axisbelow(True)
