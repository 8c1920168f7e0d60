"""One cloud-optimised GeoTIFF (OGC 21-026), made from tiles as they are computed.

GDAL makes one only as a copy of a finished raster, which takes an uncompressed draft of the whole
map and three times the processor time. Here GDAL still encodes the georeferencing and the tags, and
only the tiles and the directories that point to them are laid out by hand.
"""

import struct
import threading
import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geosolar.core.blocks import block_means
from geosolar.core.deflate import compress

Block = NDArray[np.float32]  # (bands, rows, columns)
Place = tuple[int, int, int]  # a tile's level (0 is the full size), row and column
Span = tuple[int, int]  # the start and the length of some bytes

# The first overview has the means of 4 × 4 cells. One of 2 × 2 would add a third to the time and
# to the file's size.
_FIRST_THINNING = 4
_CLASSIC_BYTES = 2**32  # a larger file must be a BigTIFF
_VALUES_AT_ONCE = 200_000  # few enough to stay in the processor's cache

# Tags and types, by their numbers in TIFF 6.0.
_SUBFILE, _WIDTH, _HEIGHT, _TILE_OFFSETS, _TILE_LENGTHS = 254, 256, 257, 324, 325
_SHORT, _LONG, _LONG8 = 3, 4, 16
_TYPE_BYTES = {1: 1, 2: 1, _SHORT: 2, _LONG: 4, 5: 8, 12: 8}
# Those that say how cells are stored, and GDAL's no-data value. An overview repeats no others.
_CELL_TAGS = (258, 259, 262, 277, 284, 317, 322, 323, 338, 339, 42113)
# GDAL's note after the header, which lets it fetch a tile over a network in one request.
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_PREAMBLE = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s\0" % (len(_LAYOUT), _LAYOUT)


class _Field(NamedTuple):
    type: int
    length: int
    data: bytes


def template_options(side: int) -> dict[str, object]:
    """How GDAL is to make the template: the options that `Cog` imitates."""
    return {
        "driver": "GTiff",
        "width": 1,
        "height": 1,
        "dtype": "float32",
        "nodata": np.nan,
        "compress": "deflate",
        "predictor": 3,
        "interleave": "pixel",
        "endianness": "little",
        "tiled": True,
        "blockxsize": side,
        "blockysize": side,
        "sparse_ok": True,
    }


class Cog:
    """Takes square tiles in any order, from any thread. A tile that is never given is all NaN.

    ``template`` is a GeoTIFF of one cell, with the tags that the file is to have. Until `finish`,
    the compressed tiles wait in a draft beside ``path``, with a thinned copy for the overviews.
    """

    def __init__(self, path: Path, template: bytes, shape: tuple[int, int, int], side: int) -> None:
        self._path, self._fields, self._side = path, _read_fields(template), side
        self._bands = shape[0]
        self._sizes = [shape[1:]]  # of each level
        # Overviews go on until one fits in a tile.
        while max(self._sizes[-1]) > side * (2 if len(self._sizes) == 1 else 1):
            step = _thinning(len(self._sizes) - 1)
            self._sizes.append((-(-self._sizes[-1][0] // step), -(-self._sizes[-1][1] // step)))
        self._compressed: dict[Place, Span] = {}
        self._thinned: dict[Place, Span] = {}
        self._draft, self._lock = path.with_suffix(".draft").open("w+b"), threading.Lock()

    def add(self, row: int, column: int, values: Block) -> None:
        if values.shape[1:] != (self._side, self._side):
            given, values = values, _blank(self._bands, self._side)
            values[:, : given.shape[1], : given.shape[2]] = given
        self._store((0, row, column), values, values)

    def _store(self, place: Place, shown: Block, means: Block) -> None:
        """``shown`` goes into the file, and the next level is made from ``means``."""
        if np.isnan(means[0]).all() and np.isnan(shown).all() and np.isnan(means).all():
            return
        self._compressed[place] = self._keep(compress(_differenced(shown), 1))
        self._thinned[place] = self._keep(block_means(means, _thinning(place[0])).tobytes())

    def _add_overview(self, level: int) -> None:
        """A reader stretches an overview over the map's extent. Unless the map is a whole number
        of blocks, that draws each block a little to the north-west, so the values move back."""
        factor, side = _FIRST_THINNING * 2 ** (level - 1), self._side
        down, across = (
            1 - full / factor / own
            for full, own in zip(self._sizes[0], self._sizes[level], strict=True)
        )
        centres = np.arange(side, dtype=np.float32) + np.float32(0.5)
        above: dict[int, Block] = {}  # by column, the last row of the tile above
        for _, row, column in self._places(level):
            means = self._gathered(level, row, column)
            if not column:
                before = means[..., :1]
            shown = _blended(means, before, across * (column * side + centres))
            before, turned = means[..., -1:], shown.transpose(0, 2, 1)
            shown = _blended(
                turned, above.get(column, turned[..., :1]), down * (row * side + centres)
            )
            above[column] = turned[..., -1:].copy()
            self._store((level, row, column), shown.transpose(0, 2, 1), means)

    def finish(self) -> None:
        """Make the overviews, and write the file: directories first, the full size last."""
        levels = range(len(self._sizes))
        for level in levels[1:]:
            self._add_overview(level)
        blank = self._keep(_compressed_blank(self._bands, self._side))
        places = [place for level in reversed(levels) for place in self._places(level)]
        spans = [self._compressed.get(place, blank) for place in places]
        lengths = np.array([length for _, length in spans])
        with self._path.open("wb") as file:
            file.write(self._header(np.array(places)[:, 0], lengths))
            for tile in map(self._read, spans):
                file.writelines([struct.pack("<I", len(tile)), tile, tile[-4:]])
        self.close()

    def close(self) -> None:
        """Remove the draft."""
        try:
            self._draft.close()
        finally:
            Path(self._draft.name).unlink(missing_ok=True)

    def _places(self, level: int) -> list[Place]:
        rows, columns = (range(-(-size // self._side)) for size in self._sizes[level])
        return [(level, row, column) for row in rows for column in columns]

    def _keep(self, data: bytes) -> Span:
        with self._lock:
            return self._draft.seek(0, 2), self._draft.write(data)

    def _read(self, span: Span) -> bytes:
        self._draft.seek(span[0])
        return self._draft.read(span[1])

    def _gathered(self, level: int, row: int, column: int) -> Block:
        """An overview's tile, from the thinned tiles of the level before."""
        step, tile = _thinning(level - 1), _blank(self._bands, self._side)
        pieces = tile.reshape(self._bands, step, self._side // step, step, -1)
        for i, j in np.ndindex(step, step):
            if span := self._thinned.get((level - 1, row * step + i, column * step + j)):
                piece = pieces[:, i, :, j]
                piece[:] = np.frombuffer(self._read(span), np.float32).reshape(piece.shape)
        return tile

    def _header(self, levels: NDArray[np.int64], lengths: NDArray[np.int64]) -> bytes:
        """From each tile's level and compressed length, in the order in which they are stored."""
        ends = np.cumsum(lengths + 8)  # four bytes stand before each tile, and four after it

        def header(start: int, big: bool) -> bytes:
            offsets, directories = start + ends - lengths - 4, []
            for level, (height, width) in enumerate(self._sizes):
                fields = {t: f for t, f in self._fields.items() if not level or t in _CELL_TAGS}
                fields |= {_SUBFILE: _numbers([1])} if level else {}
                fields |= {_WIDTH: _numbers([width]), _HEIGHT: _numbers([height])}
                fields[_TILE_OFFSETS] = _numbers(offsets[levels == level].tolist(), big)
                fields[_TILE_LENGTHS] = _numbers(lengths[levels == level].tolist())
                directories.append(fields)
            return _lay_out(directories, big)

        # A header's length does not depend on the offsets in it.
        big = len(header(0, True)) + int(ends[-1]) >= _CLASSIC_BYTES
        return header(len(header(0, big)), big)


def _thinning(level: int) -> int:
    """From this level to the next."""
    return 2 if level else _FIRST_THINNING


def _blended(values: Block, before: Block, shares: NDArray[np.float32]) -> Block:
    """Each column with a share of the one before it. Beside a NaN, the nearer of the two."""
    previous = np.concatenate([before, values[..., :-1]], axis=-1)
    blend = values + (previous - values) * shares
    if (gaps := np.isnan(blend)).any():
        np.copyto(blend, np.where(shares < 0.5, values, previous), where=gaps)
    return blend.astype(np.float32, copy=False)


def _blank(bands: int, side: int) -> Block:
    return np.full((bands, side, side), np.nan, np.float32)


@cache
def _compressed_blank(bands: int, side: int) -> bytes:
    return zlib.compress(_differenced(_blank(bands, side)).data, 1)


def _differenced(values: Block) -> NDArray[np.uint8]:
    """TIFF's floating-point predictor (Adobe's Technical Note 3), which makes a tile compressible.

    A row holds the highest byte of every value, then the second, and so on. Each byte is stored
    as its difference from the same band's byte in the cell before.
    """
    bands, height, width = values.shape
    differences = np.empty((height, 4 * width * bands), np.uint8)
    step = max(_VALUES_AT_ONCE // (width * bands), 1)
    for top in range(0, height, step):
        out = differences[top : top + step]
        cells = values[:, top : top + step].transpose(1, 2, 0).copy()
        bits = cells.view(np.uint32).reshape(len(out), -1)
        rows = np.empty_like(out)
        planes = rows.reshape(len(out), 4, -1)
        for plane in (3, 2, 1, 0):
            np.copyto(planes[:, plane], bits, casting="unsafe")
            if plane:
                bits >>= 8
        out[:, :bands] = rows[:, :bands]
        np.subtract(rows[:, bands:], rows[:, :-bands], out=out[:, bands:])
    return differences


def _numbers(values: list[int], big: bool = False) -> _Field:
    data = np.array(values, "<u8" if big else "<u4").tobytes()
    return _Field(_LONG8 if big else _LONG, len(values), data)


def _read_fields(tiff: bytes) -> dict[int, _Field]:
    """The first directory of a classic, little-endian TIFF."""
    (start,) = struct.unpack_from("<I", tiff, 4)
    (count,) = struct.unpack_from("<H", tiff, start)
    fields = {}
    for entry in range(start + 2, start + 2 + 12 * count, 12):
        tag, kind, length, offset = struct.unpack_from("<HHII", tiff, entry)
        size = length * _TYPE_BYTES[kind]
        at = offset if size > 4 else entry + 8
        fields[tag] = _Field(kind, length, tiff[at : at + size])
    return fields


def _lay_out(directories: list[dict[int, _Field]], big: bool) -> bytes:
    """A TIFF's header and its chain of directories, then the values too long to stand in them."""
    count, word = (struct.Struct(code) for code in (("<Q", "<Q") if big else ("<H", "<I")))
    magic = b"II+\0\x08\0\0\0" if big else b"II*\0"
    first = len(magic) + word.size + len(_PREAMBLE)
    sizes = [count.size + len(fields) * (4 + 2 * word.size) + word.size for fields in directories]
    *following, end = (first + np.cumsum(sizes)).tolist()
    head, values = bytearray(magic + word.pack(first) + _PREAMBLE), bytearray()
    for fields, next_start in zip(directories, [*following, 0], strict=True):
        head += count.pack(len(fields))
        for tag, (kind, length, data) in sorted(fields.items()):
            head += struct.pack("<HH", tag, kind) + word.pack(length)
            if len(data) <= word.size:
                head += data.ljust(word.size, b"\0")
            else:
                head += word.pack(end + len(values))
                values += data + b"\0" * (len(data) % 2)  # each starts on an even byte
        head += word.pack(next_start)
    return bytes(head + values)
