"""Pixels into and out of figures, several times as fast as matplotlib's general code."""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox, IdentityTransform
from numpy.typing import NDArray

from geosolar.core.deflate import compress

_METRES_PER_INCH = 0.0254


def show_colours(
    axes: Axes, colours: NDArray[np.uint8], extent: tuple[float, float, float, float], zorder: int
) -> None:
    """Draw (rows from the top, columns, RGBA) between left, right, bottom and top."""
    # Not imshow: cartopy would reproject an image that slightly overhangs the frame.
    image = _NearestImage(axes, interpolation="nearest", origin="upper", extent=extent)
    image.set(data=colours, zorder=zorder)
    axes.add_image(image)


class _NearestImage(AxesImage):
    """Picks each dot's pixel by its index. matplotlib would resample them all as floats."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        """matplotlib's hook: the dots to draw, their lower left corner, and a transform."""
        assert self.axes
        whole = self.get_window_extent(renderer)
        shown, colours = Bbox.intersection(whole, self.axes.bbox), np.asarray(self.get_array())
        if unsampled or shown is None or self.get_alpha() is not None:
            return super().make_image(renderer, magnification, unsampled)

        def under(first: int, end: int, edge: float, length: float, count: int) -> NDArray[np.intp]:
            """The pixel under the middle of each dot along one axis."""
            shares = ((np.arange(first, end) + 0.5) / magnification - edge) / length
            return (shares * count).astype(np.intp).clip(0, count - 1)

        left, bottom, right, top = (round(edge * magnification) for edge in shown.extents)
        rows = under(bottom, top, whole.y1, -whole.height, colours.shape[0])  # from the bottom up
        columns = under(left, right, whole.x0, whole.width, colours.shape[1])
        dots = colours.take(rows, axis=0).take(columns, axis=1)
        corner = left / magnification, bottom / magnification
        return dots if dots.size else None, *corner, IdentityTransform()


def write_png(colours: NDArray[np.uint8], path: Path, dpi: int) -> None:
    """Store (rows, columns, RGBA) as a PNG (ISO/IEC 15948).

    Pillow tries five filters on each row. Flat colours compress as well with none, in a tenth of
    the time.
    """
    height, width, _ = colours.shape
    rows = np.zeros((height, 1 + 4 * width), np.uint8)  # each begins with its filter: 0, none
    rows[:, 1:] = colours.reshape(height, -1)
    dots_per_metre = round(dpi / _METRES_PER_INCH)
    chunks = {
        b"IHDR": struct.pack(">IIBB3x", width, height, 8, 6),  # 8 bits each; type 6 is RGBA
        b"pHYs": struct.pack(">IIB", dots_per_metre, dots_per_metre, 1),
        b"IDAT": compress(rows.data, 2),
        b"IEND": b"",
    }
    with path.open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        for name, data in chunks.items():
            checksum = zlib.crc32(name + data)
            file.write(struct.pack(">I", len(data)) + name + data + struct.pack(">I", checksum))
