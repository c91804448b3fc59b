"""What a file ten times the size costs to read, in each layout and format: with ten times the points, or the times.

python -m benchmarks.reading
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import tifffile
import xarray as xr

from benchmarks.timing import report, seconds
from sldo.files.reading.read import read_all

TIMES, POINTS = 100, 200
LIMIT = 12


def row_per_time(u: pd.DataFrame, folder: Path) -> None:
    u.set_axis([f"u_{0.5 * k}" for k in range(u.shape[1])], axis=1).to_csv(folder / "u.csv")


def row_per_point(u: pd.DataFrame, folder: Path) -> None:
    u.T.add_prefix("u (K) @ t=").to_csv(folder / "u.csv")


def row_per_value(u: pd.DataFrame, folder: Path) -> None:
    u.T.stack().rename("u").sample(frac=1, random_state=0).to_csv(folder / "u.csv")


def file_per_snapshot(u: pd.DataFrame, folder: Path) -> None:
    for k in range(len(u)):
        u.iloc[k].rename("u").to_csv(folder / f"u_{k}.csv")


def logger_with_the_day_first(u: pd.DataFrame, folder: Path) -> None:
    dates = pd.date_range("2024-05-01", periods=len(u), freq="h", name="TIMESTAMP")
    table = pd.DataFrame(u.to_numpy(), dates, [f"T_{5 * k}cm" for k in range(u.shape[1])]).assign(BattV=12.5)
    table.to_csv(folder / "u.csv", date_format="%d/%m/%Y %H:%M")


def workbook(u: pd.DataFrame, folder: Path) -> None:
    u.set_axis([f"u_{0.5 * k}" for k in range(u.shape[1])], axis=1).to_excel(folder / "u.xlsx")


def array_file_per_snapshot(u: pd.DataFrame, folder: Path) -> None:
    for k, state in enumerate(u.to_numpy()):
        np.save(folder / f"u_{k}.npy", state)


def group_per_snapshot(u: pd.DataFrame, folder: Path) -> None:
    with h5py.File(folder / "u.h5", "w") as file:
        file.update({f"step_{k}/u": state for k, state in enumerate(u.to_numpy())})


def xdmf(u: pd.DataFrame, folder: Path) -> None:
    with h5py.File(folder / "_data.h5", "w") as file:
        file.update({f"u/{k}": state for k, state in enumerate(u.to_numpy())} | {"nodes": u.columns.to_frame()})
    item = '<DataItem Format="HDF">_data.h5:/{}</DataItem>'.format
    mesh = f'<Grid><Geometry GeometryType="XY">{item("nodes")}</Geometry></Grid>'
    grids = (f'<Grid><Time Value="{k}"/><Attribute Name="u">{item(f"u/{k}")}</Attribute></Grid>' for k in u.index)
    series = f'<Grid CollectionType="Temporal">{"".join(grids)}</Grid>'
    (folder / "u.xdmf").write_text(f"<Xdmf><Domain>{mesh}{series}</Domain></Xdmf>")


def zarr_store(u: pd.DataFrame, folder: Path) -> None:
    array = xr.DataArray(u.to_numpy(), dims=("time", "x"), name="u")
    array.to_zarr(folder / "u.zarr", encoding={"u": {"chunks": (1, POINTS)}}, consolidated=False)


def tiff_stack(u: pd.DataFrame, folder: Path) -> None:
    tifffile.imwrite(folder / "u.tif", u.to_numpy().reshape(len(u), -1, 20), compression="zlib")


TABLES = (row_per_time, row_per_point, row_per_value, file_per_snapshot, logger_with_the_day_first, workbook)
ARRAYS = (array_file_per_snapshot, group_per_snapshot, xdmf, zarr_store, tiff_stack)


def values_in(paths: list[Path]) -> np.ndarray:
    return read_all(paths, dt=1.0)[0].data.values


def cost(layout, times: int, points: int) -> np.ndarray:
    """Seconds, and the peak of memory in MB."""
    grid = pd.MultiIndex.from_product([0.1 * np.arange(points // 20), 0.1 * np.arange(20)], names=["x", "y"])
    u = pd.DataFrame(np.random.default_rng(0).random((times, points)), pd.RangeIndex(times, name="time"), grid)
    with tempfile.TemporaryDirectory() as folder:
        layout(u, Path(folder))
        work = partial(values_in, list(Path(folder).glob("u*")))
        assert work().size == u.size
        taken = seconds(work)
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return np.array([taken, peak / 1e6])


if __name__ == "__main__":
    for layout in TABLES + ARRAYS:
        name, usual = layout.__name__.replace("_", " "), cost(layout, TIMES, POINTS)
        report(f"{name}, {TIMES} times × {POINTS} points", f"{usual[0]:.2f} s, {usual[1]:.1f} MB")
        for grown, size in (("times", (10 * TIMES, POINTS)), ("points", (TIMES, 10 * POINTS))):
            ratios = cost(layout, *size) / usual
            measured = f"{ratios[0]:.1f} × the time, {ratios[1]:.1f} × the memory"
            report(f"{name}, 10 × the {grown}", measured, f"{LIMIT} ×", ratios.max() <= LIMIT)
