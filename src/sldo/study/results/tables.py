"""Tables. A CSV file carries its format version as its last column, where it disturbs no reader."""

from pathlib import Path

import numpy as np
import pandas as pd

from sldo.data.layout import Variable
from sldo.errors import SldoError
from sldo.files import storage
from sldo.files.storage import FORMAT_VERSION
from sldo.system.atomic import write_text


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    write_text(path, table.assign(format_version=FORMAT_VERSION).to_csv(index=False, lineterminator="\n"))


def write_netcdf(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table as NetCDF, with a variable for each column."""
    columns = {str(name): Variable(("row",), column.to_numpy()) for name, column in table.items()}
    storage.write(path, "summary", {"row": Variable(("row",), np.arange(len(table)))} | columns, {})


def read_csv(path: str | Path) -> pd.DataFrame:
    # Only an empty cell is missing: a case may be called NA or None.
    table = pd.read_csv(path, keep_default_na=False, na_values=[""])
    if (table.get("format_version", pd.Series(dtype=int)) > FORMAT_VERSION).any():
        raise SldoError(f"{path} has a newer format than this sldo reads. Upgrade sldo.")
    return table.drop(columns="format_version", errors="ignore")
