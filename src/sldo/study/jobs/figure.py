"""Lay out one figure's panels and draw them."""

from typing import Any

from sldo.plots import style
from sldo.study.figures import PANELS
from sldo.study.figures.forecasts import share_a_scale
from sldo.study.jobs import Job


def run(job: Job) -> None:
    """Draw the figure's panels on a grid, and save it in each of the job's formats."""
    panels = job.spec["panels"]
    rows = _in_rows(panels, job.spec["columns"])
    columns = max(map(len, rows))
    width = style.WIDTH if columns > 1 else 0.6 * style.WIDTH
    has_fields = any(panel["show"] == "field" for panel in panels)  # these cannot shrink to make room for a title
    title_height = 0.6 if has_fields else 0.3
    height = 0.25 + len(rows) * min(2.9, title_height + 0.78 * width / columns)
    shared = {"columns": max(columns, 2), "name_case": len({panel["case"] for panel in panels}) > 1}
    with style.saved_figure(list(job.outputs.values()), height, width) as figure:
        cells = figure.add_gridspec(len(rows), columns)
        labelled_images = []
        field_images = []
        for i, row in enumerate(rows):
            for j, panel in enumerate(row):
                draw = PANELS[panel["show"]]
                drawn = draw(figure.add_subplot(cells[i, j]), panel | shared)
                if drawn:
                    labelled_images.append(drawn)
                    if panel["show"] == "field":
                        field_images.append(drawn[0])
        share_a_scale(field_images)
        _add_colour_bars(figure, labelled_images, len(rows))


def _in_rows(panels: list[dict[str, Any]], columns: int) -> list[list[dict[str, Any]]]:
    """The panels in rows. A row ends when it is full, or before a panel that `starts_row`."""
    rows: list[list[dict[str, Any]]] = []
    for panel in panels:
        if not rows or panel["starts_row"] or len(rows[-1]) == columns:
            rows.append([])
        rows[-1].append(panel)
    return rows


def _add_colour_bars(figure: Any, labelled_images: list[tuple[Any, str]], row_count: int) -> None:
    """Add one bar for each set of images that have the same label and the same colour scale."""
    scales: dict[tuple[Any, ...], list[Any]] = {}
    for image, label in labelled_images:
        scales.setdefault((label, *image.get_clim()), []).append(image)
    for (label, *_), images in scales.items():
        axes = [image.axes for image in images]
        figure.colorbar(images[0], ax=axes, label=label, extend="both", pad=0.015, aspect=22 * row_count, shrink=0.9)
