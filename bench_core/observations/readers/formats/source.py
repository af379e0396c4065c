"""What the reader of a format is given."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from bench_core.observations.readers.options import Options

FORMATS = "the formats are NumPy, MATLAB, HDF5, NetCDF, Parquet, Excel, TIFF and text tables"


@dataclass(frozen=True)
class Source:
    """A file to list the arrays of. What is put on `stack` stays open until they have been loaded.

    With `frame`, the file is one of a folder's frames, and so need hold no times.
    """

    path: Path
    options: Options
    notes: list[str]
    stack: ExitStack
    frame: bool = False
