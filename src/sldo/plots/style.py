"""The one look of every figure."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler

from sldo.errors import SldoError
from sldo.system.atomic import atomic_path

WIDTH = 7.2  # inches: a journal's two columns
_SCREEN_DPI = 120
PALETTE = sns.color_palette("colorblind")
MARKERS = "osD^v<>PX"
STABLE = "#dfeef0"  # the shade of the stable half-plane
TRAINING = "0.92"  # the shade of the time that the training data cover

METHOD_NAMES = {"ldo": "LDO", "sldo": "S-LDO", "bounded": "bounded (ours)", "energy": "energy (ours)"}
METHOD_COLOURS = {"ldo": "#882255", "sldo": "#b8a22e", "bounded": "#332288", "energy": "#44aa99"}
# From a stencil's size to its place in the palette.
_SIZE_COLOURS = {3: 0, 5: 1, 7: 2, 11: 3, 21: 4, 41: 9, 9: 5, 13: 6, 15: 8}

_RC: Any = dict(sns.axes_style("ticks")) | {
    "font.family": "DejaVu Sans",
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "image.cmap": "viridis",
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """The figure as a PNG, for notebooks, which show a plain Figure only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=_SCREEN_DPI)
        return picture.getvalue()


def size_colour(size: int) -> Any:
    """The colour that a stencil of this size has in every figure."""
    return PALETTE[_SIZE_COLOURS.get(size, 7)]


def ticks_at(axes: Axes, values: Iterable[float]) -> None:
    """On a logarithmic x axis, label just the values that were measured."""
    ticks = sorted(set(values))
    axes.set_xticks(ticks, [f"{tick:.0f}" if tick >= 1 else f"{tick:.2g}" for tick in ticks])
    axes.set_xticks([], minor=True)


def literal(text: str) -> str:
    """Escape a user's text, so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def image_format(path: str | Path) -> str:
    """The format that the path's suffix names. Any but PNG, PDF and SVG is refused."""
    kind = Path(path).suffix[1:].lower()
    if kind not in ("png", "pdf", "svg"):
        raise SldoError(f"Cannot tell an image format from {path}. End the name in .png, .pdf or .svg.")
    return kind


def stable_half_plane(axes: Axes) -> None:
    """Shade Re λ < 0 on a plot of eigenvalues, with some of each half-plane in view, and label the axes."""
    left, right = axes.get_xlim()
    left, right = min(left, -0.15 * right), max(right, -0.08 * left)
    axes.axvspan(left, 0, color=STABLE, linewidth=0, zorder=0, label="stable")
    axes.axvline(0, color="0.4", linewidth=0.5, zorder=1)
    axes.set(xlim=(left, right), xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")


@contextmanager
def saved_figure(
    paths: Sequence[str | Path], height: float, width: float = WIDTH, legend: bool = True
) -> Iterator[Figure]:
    """Yield a figure. Then letter its titled panels, gather one legend above them, and save it to each path."""
    with mpl.rc_context(_RC):
        figure = _ShownFigure(figsize=(width, height), dpi=_RC["savefig.dpi"], layout="constrained")
        FigureCanvasAgg(figure)  # one renderer for the layout and the picture, so that each label is typeset once
        yield figure
        panels: list[Axes] = [axes for axes in figure.axes if axes.get_title("left")]
        if len(panels) > 1:
            _letter(panels)
        if legend:
            _gather_legend(figure, panels)
        # Lay it out once, and then drop the engine: with one, each save would first draw the figure an extra time.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        for path in paths:
            kind = image_format(path)
            with atomic_path(path) as partial:
                figure.savefig(partial, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)


def _letter(panels: list[Axes]) -> None:
    """Put (a), (b) and so on before the titles. After (z) comes (aa)."""
    for k, axes in enumerate(panels):
        letters = ascii_lowercase[k % 26] * (k // 26 + 1)
        axes.set_title(f"({letters}) {axes.get_title('left')}")


def _gather_legend(figure: Figure, panels: list[Axes]) -> None:
    """Draw one legend above the panels, with each of their labels once, in as few rows as fit."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    spacing: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.6, "handletextpad": 0.5}
    for rows in range(1, len(entries) + 1):
        columns = math.ceil(len(entries) / rows)
        drawn = figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns, **spacing)
        if columns == 1 or drawn.get_window_extent().width <= figure.bbox.width:
            break
        drawn.remove()
