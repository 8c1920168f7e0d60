"""Text on figures: names that can be drawn, and places for them where nothing overlaps."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from geosolar.report import fonts

Box = tuple[float, float, float, float]  # left, bottom, right, top, in points

# Where a label may stand from its point, best first, as shares of its own width and height.
_SIDES = ((0, -0.5), (-1, -0.5), (-0.5, 0), (-0.5, -1), (0, 0), (0, -1), (-1, 0), (-1, -1))
_GAP = 3.5  # points between a label and its point
_LINE = 1.15  # a line's height over the font's size


def legible(text: object, otherwise: str, most: int = 40) -> str:
    """The text on one short line; ``otherwise`` if no font on the machine has its script."""
    line = " ".join(str(text).split())
    if not line or not fonts.can_draw(line):
        return otherwise
    return line if len(line) <= most else line[: most - 1].rstrip() + "…"


def width(text: str, size: float) -> float:
    """In points, and a little generous."""
    return 1.04 * size * sum(fonts.advance(letter) or 1 for letter in text)


def wrapped(text: str, size: float, room: float) -> list[str]:
    """Lines of at most ``room`` points."""
    lines = [""]
    for word in text.split():
        while width(word, size) > room:
            word = word[:-2] + "…"
        if lines[-1] and width(f"{lines[-1]} {word}", size) > room:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    return lines


def place_labels(
    names: Sequence[str],
    points: Sequence[tuple[float, float]],
    size: float,
    room: Box,
    taken: Iterable[Box] = (),
) -> Iterator[tuple[str, float, float]]:
    """Each name that fits beside its point, with the middle of its place."""
    boxes = [*taken, *((x - 3, y - 3, x + 3, y + 3) for x, y in points)]
    for name, (x, y) in zip(names, points, strict=True):
        wide, tall = width(name, size), size * _LINE
        for across, up in _SIDES if name else ():
            left = x + across * wide + _GAP * (2 * across + 1)
            bottom = y + up * tall + _GAP * (2 * up + 1)
            box = left, bottom, left + wide, bottom + tall
            within = all(box[i] > room[i] and box[i + 2] < room[i + 2] for i in (0, 1))
            if within and not any(overlap(box, other) for other in boxes):
                boxes.append(box)
                yield name, left + wide / 2, bottom + tall / 2
                break


def overlap(one: Box, other: Box) -> bool:
    return all(one[i] < other[i + 2] and other[i] < one[i + 2] for i in (0, 1))


def spaced(places: Sequence[float], lengths: Sequence[float]) -> list[int]:
    """Every n-th of some labels along a line, with n as small as keeps them apart."""
    for step in range(1, len(places) + 1):
        kept = list(range(0, len(places), step))
        pairs = pairwise(kept)
        if all(abs(places[a] - places[b]) > (lengths[a] + lengths[b]) / 2 for a, b in pairs):
            return kept
    return []
