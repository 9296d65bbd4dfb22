"""The corner plot: the posterior of each quantity, and of each pair."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from dns_cli.arrays import Bools, Floats
from dns_cli.report.plots.marginal import Marginal, draw_marginal
from dns_cli.report.plots.style import CAPTION, INK, SHADES, set_ticks

_LEVELS = (0.68, 0.95)
_MOST_SHARPENED = 80  # bins; more would show mostly noise
_CAPTION = "Lines: 16, 50, 84% quantiles\nContours: 68, 95% of the mass"
_DENSITY = LinearSegmentedColormap.from_list("density", ["white", SHADES[2], INK])


def corner_figure(marginals: Sequence[Marginal], weights: Floats) -> Figure:
    """Laid out here, since `corner.corner` takes neither NaN nor smoothing by axis."""
    count = len(marginals)
    side = 3.2 if count == 1 else min(2.1 * count, max(18.0, 1.6 * count))
    figure = Figure(figsize=(side, side))
    grid = figure.add_gridspec(
        count, count, left=0, right=1, bottom=0, top=1, wspace=0.06, hspace=0.06
    )
    for row, y in enumerate(marginals):
        for column, x in enumerate(marginals[: row + 1]):
            axes = figure.add_subplot(grid[row, column])
            if row == column:
                draw_marginal(axes, x)
            else:
                _draw_pair(axes, x, y, weights)
            left = y if column == 0 and row > 0 else None
            _label(axes, x if row == count - 1 else None, left)
    figure.align_labels()
    if count > 1:
        figure.text(1, 1, _CAPTION, ha="right", va="top", color=CAPTION, size=min(6 + count, 12))
    return figure


def _draw_pair(axes: Axes, x: Marginal, y: Marginal, weights: Floats) -> None:
    held = _inside(x) & _inside(y) & (weights > 1e-12 * weights.max())
    xs, ys, weights = x.quantity.values[held], y.quantity.values[held], weights[held]
    if len(weights) and (x.discrete or y.discrete):
        # Contours would run between the integers, where there is no mass.
        mass = np.histogram2d(xs, ys, (x.edges, y.edges), weights=weights)[0]
        axes.pcolormesh(x.edges, y.edges, mass.T, cmap=_DENSITY, vmin=0, rasterized=True)
    elif len(weights):
        _draw_contours(axes, x, y, xs, ys, weights)
    axes.set(xscale=x.scale, yscale=y.scale, xlim=x.limits, ylim=y.limits)
    set_ticks(axes.xaxis, integer=x.integer)
    set_ticks(axes.yaxis, integer=y.integer)


def _draw_contours(
    axes: Axes, x: Marginal, y: Marginal, xs: Floats, ys: Floats, weights: Floats
) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # corner imports ArviZ, if there, which announces things
        from corner import hist2d

    finer = _sharpening(xs, ys, weights)
    hist2d(
        xs,
        ys,
        ax=axes,
        weights=weights,
        range=[x.limits, y.limits],
        axes_scale=[x.scale, y.scale],
        bins=[max(min(round(finer * len(m.mass)), _MOST_SHARPENED), len(m.mass)) for m in (x, y)],
        smooth=1.0,
        levels=_LEVELS,
        quiet=True,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
        no_fill_contours=True,
        contourf_kwargs={"colors": ["none", SHADES[0], SHADES[2]]},
        contour_kwargs={"colors": INK, "linewidths": 0.8},
    )


def _sharpening(xs: Floats, ys: Floats, weights: Floats) -> float:
    """How much finer the bins must be for smoothing to spare a narrow diagonal ridge."""
    shares = weights / weights.sum()
    dx, dy = ((values - shares @ values) / (np.ptp(values) or 1.0) for values in (xs, ys))
    spreads = float(shares @ dx**2) * float(shares @ dy**2)
    squared = float(shares @ (dx * dy)) ** 2 / spreads if spreads else 0.0
    return float(max(1 - math.sqrt(squared), 0.01) ** -0.2)


def _inside(marginal: Marginal) -> Bools:
    low, high = marginal.limits
    return (marginal.quantity.values >= low) & (marginal.quantity.values <= high)


def _label(axes: Axes, below: Marginal | None, left: Marginal | None) -> None:
    axes.tick_params(labelbottom=below is not None, labelleft=left is not None)
    axes.tick_params(axis="x", labelrotation=45)
    for axis, marginal in ((axes.xaxis, below), (axes.yaxis, left)):
        axis.get_offset_text().set_visible(False)
        if marginal is not None:
            # The usual place for a common factor is taken by the next panel.
            formatter = axis.get_major_formatter()
            formatter.set_locs(axis.get_majorticklocs().tolist())
            axis.set_label_text(f"{marginal.quantity.label}\n{formatter.get_offset()}".strip())
