"""Tracks on a map."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edrarchive.analysis.captions import caption
from edrarchive.analysis.track_means import Rows, track_means
from edrarchive.common.arrays import Floats
from edrarchive.figures.backdrops import draw_flat_map, draw_round_map, round_panels
from edrarchive.figures.common import PlotInput, ShownFigure, drawing, put_title
from edrarchive.figures.marks import DOTS, Label, Panel, draw_colours, label_tracks, subject_of
from edrarchive.figures.projections import WORLD, Flat, View, views_around, views_of
from edrarchive.pipeline.row_batch import RowBatch


def map_figure(plot_input: PlotInput) -> Figure:
    table, column = subject_of(plot_input, "density")
    request = plot_input.request(table, *filter(None, [column]), "latitude", "longitude")
    stream, views = plot_input.stream(request), views_of(request.region)
    marks = track_means(stream, partial(_rows, column, views), DOTS, by_satellite=not column)
    if not marks:
        raise plot_input.nothing_to_plot(column=column)
    if views == [WORLD] and marks.span:
        views = views_around(marks.latitude, marks.around)
    is_second = (marks.latitude < 0) & (len(views) > 1)
    shown = [
        (view, np.flatnonzero(is_second == n)) for n, view in enumerate(views) if n in is_second
    ]
    with drawing():
        figure, all_axes = _backdrops([view for view, _ in shown], plot_input.width)
        panels = [
            Panel(axes, own, view.on_page(marks.latitude[own], marks.around[own]), view.width)
            for axes, (view, own) in zip(all_axes, shown, strict=True)
        ]
        label = Label.of(plot_input, table, column) if column else None
        remark = draw_colours(figure, panels, marks, _cell_size(views[0]), label, plot_input.limits)
        if request.region.site:
            site = views[0].on_page(*np.array(request.region.site))
            all_axes[0].plot(*site, "*", color="black", ms=11, mec="white", mew=0.6, zorder=7)
        put_title(figure, caption([stream], marks.extent), remark, label_tracks(panels, marks))
    return figure


def _cell_size(view: View) -> Floats:
    return np.full(2, float(f"{view.width / (240 if isinstance(view, Flat) else 80):.1g}"))


def _rows(column: str | None, views: list[View], batch: RowBatch) -> Rows:
    latitude, longitude = batch["latitude"], batch["longitude"]
    is_second = (latitude < 0) & (len(views) > 1)
    place = np.where(is_second, *(views[n].on_page(latitude, longitude) for n in (-1, 0)))
    values = batch[column] if column else np.zeros(len(latitude))
    cells = np.vstack([is_second, place // _cell_size(views[0])[:, None]])
    return Rows(latitude, longitude, values[None], cells)


def _backdrops(views: list[View], width: float) -> tuple[Figure, list[Axes]]:
    if isinstance(flat := views[0], Flat):
        shape = (flat.north - flat.south) / flat.width * flat.aspect
        height = min((width - 1.6) * shape, 5) + 1.3
        figure: Figure = ShownFigure(figsize=(width, height), layout="compressed")
        draw_flat_map(figure.subplots(), flat)
        return figure, figure.axes
    figure, [all_axes] = round_panels(width, len(views))
    for axes, view in zip(all_axes, views, strict=True):
        assert not isinstance(view, Flat)
        draw_round_map(axes, view)
    return figure, all_axes
