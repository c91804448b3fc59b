"""Lay out one figure's panels and draw them."""

from typing import Any

from sldo.plots import style
from sldo.study.figures import PANELS
from sldo.study.figures.forecasts import share_a_scale
from sldo.study.jobs import Job


def run(job: Job) -> None:
    panels = job.spec["panels"]
    rows: list[list[dict[str, Any]]] = []
    for panel in panels:
        if not rows or panel["starts_row"] or len(rows[-1]) == job.spec["columns"]:
            rows.append([])
        rows[-1].append(panel)
    columns = max(map(len, rows))
    width = style.WIDTH if columns > 1 else 0.6 * style.WIDTH
    square = any(panel["show"] == "field" for panel in panels)  # these cannot shrink to make room for a title
    height = 0.25 + len(rows) * min(2.9, 0.3 + 0.3 * square + 0.78 * width / columns)
    shared = {"columns": max(columns, 2), "name_case": len({panel["case"] for panel in panels}) > 1}
    with style.saved_figure(list(job.outputs.values()), height, width) as figure:
        cells = figure.add_gridspec(len(rows), columns)
        images, fields = [], []
        for i, row in enumerate(rows):
            for j, panel in enumerate(row):
                if drawn := PANELS[panel["show"]](figure.add_subplot(cells[i, j]), panel | shared):
                    images.append(drawn)
                    if panel["show"] == "field":
                        fields.append(drawn[0])
        share_a_scale(fields)
        scales: dict[tuple[Any, ...], list[Any]] = {}
        for image, label in images:
            scales.setdefault((label, *image.get_clim()), []).append(image)
        for (label, *_), alike in scales.items():  # panels on one colour scale share its bar
            users = [image.axes for image in alike]
            figure.colorbar(
                alike[0], ax=users, label=label, extend="both", pad=0.015, aspect=22 * len(rows), shrink=0.9
            )
