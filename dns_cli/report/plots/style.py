"""The look that the figures share. Nothing is translucent, since EPS cannot be."""

from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

INK = "#1f4e79"
SHADES = ("#d3e1ef", "#a3c1de", "#6c9bc7")  # palest first
GREY = "#c4c4c4"
CAPTION = "#555555"
VOLUME_LABEL = r"$-\ln X$"

SETTINGS: dict[str, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.labelsize": 11,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-4, 5),
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "ps.fonttype": 42,
    "savefig.dpi": 200,
    "savefig.bbox": "tight",
}


def set_ticks(axis: Axis, *, integer: bool = False, count: int = 4) -> None:
    """Few ticks, none so near an end that its label meets the next panel's."""
    if axis.get_scale() == "log":
        axis.set_major_locator(LogLocator(numticks=count + 2))
        axis.set_minor_formatter(NullFormatter())
        return
    low, high = axis.get_view_interval()
    locator = MaxNLocator(count + 1, steps=[1, 2, 2.5, 5, 10], integer=integer, min_n_ticks=1)
    margin = 0.03 * (high - low)
    ticks = locator.tick_values(low, high)
    axis.set_ticks([tick for tick in ticks if low + margin <= tick <= high - margin])
    # An offset is harder to read than two or three more digits.
    axis.set_major_formatter(ScalarFormatter(useOffset=bool(high - low < 1e-5 * abs(high))))


def mark_unfinished(figure: Figure) -> None:
    """On the figure itself, since it will be passed on without the terminal's messages."""
    drawn = figure.get_tightbbox()
    assert drawn is not None
    place = drawn.x1, drawn.y1 + 0.05
    text = "unfinished run"
    figure.text(*place, text, transform=figure.dpi_scale_trans, ha="right", color="#b22222")
