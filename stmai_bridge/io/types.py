"""What the readers accept, for their signatures."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np
import pandas as pd
import shapely

if TYPE_CHECKING:
    from pyproj import CRS

FilePath: TypeAlias = str | os.PathLike[str]
Shapes: TypeAlias = FilePath | pd.DataFrame | pd.Series | Mapping[str, object] | shapely.Geometry
Period: TypeAlias = Sequence[float | str | date | np.datetime64]
Crs: TypeAlias = Union[str, int, "CRS"]
