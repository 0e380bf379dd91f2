"""Writing a small GeoTIFF."""

import numpy as np
import rasterio


def geotiff(folder, values, corner=(5, 65), side=0.1, crs="EPSG:4326", name="grid.tif", **profile):
    bands = np.array(values, ndmin=3)
    profile = {"transform": rasterio.Affine(side, 0, corner[0], 0, -side, corner[1]), **profile}
    shape = bands.shape[::-1]
    with rasterio.open(
        folder / "made.tif", "w", "GTiff", *shape, crs=crs, dtype=bands.dtype, **profile
    ) as file:
        file.write(bands)
    return (folder / "made.tif").rename(folder / name)
