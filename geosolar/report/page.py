"""report.html: one file that holds its own figures, data and script."""

import base64
import io
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import jinja2
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from geosolar.core.notes import Notes
from geosolar.core.progress import Progress
from geosolar.core.sun import MONTH_NAMES
from geosolar.core.worker import Worker
from geosolar.geography.grid import Grid
from geosolar.layers import derived_quantities
from geosolar.ranking.zoning import zoning_sentences
from geosolar.report import formatting, page_sentences, page_tables, potential_section
from geosolar.report.clickmap import ClickMap
from geosolar.report.figure_list import QUICK_FIGURES, plan_figures
from geosolar.report.map_frame import MapFrame
from geosolar.report.map_layout import FigureSpec, map_figure
from geosolar.report.results import Results

_MOST_BYTES = 3_000_000  # of embedded figures; beyond it, a reference's figure is only named
_PAGE_PIXELS_PER_INCH = 115  # so that a figure's text is about as large as the page's


@dataclass(frozen=True)
class _Embedded:
    """A figure as the page holds it: a WebP in base 64, with its size in CSS pixels."""

    name: str
    shows: str
    data: str
    width: int
    height: int


class _Figures:
    """Draws a run's figures by their number. A worker that is sent one plans them for itself."""

    def __init__(self, results: Results, folder: Path, frame: MapFrame | None = None) -> None:
        self._folder, self.frame = folder / "figures", frame or MapFrame(results.grid)
        self._given = results, folder, self.frame
        self.planned = list(plan_figures(results, self.frame))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Figures, self._given

    def __call__(self, number: int) -> _Embedded | str:
        """The figure as the page holds it, or why it could not be drawn."""
        figure = self.planned[number]
        path = self._folder / f"{figure.name}.png"
        try:
            drawn = figure.draw(path)
        except OSError:
            raise
        except Exception as error:  # one figure must not cost the user a long run's rasters
            return f"figures/{path.name} could not be drawn: {error!r}."
        return _embedded(drawn, figure.name, figure.shows)


def rehearse(grid: Grid) -> MapFrame:
    """Draw an empty map to no file, and give its frame with the outlines made.

    For a worker that waits for the map. Its first real figure then finds the fonts loaded too.
    """
    frame = MapFrame(grid)
    _ = frame.land, frame.borders, frame.region_lines  # which the frame keeps
    spec = FigureSpec("Map", "Map", [""], [], "Map")
    # A fault in drawing is left to the real figures, where it costs only a warning.
    with suppress(Exception), map_figure(None, frame, spec) as (panel,):
        panel.axes.figure.canvas.draw()
    return frame


def start_report(
    results: Results, folder: Path, worker: Worker, frame: MapFrame | None = None
) -> Callable[[Progress], list[str]]:
    """Set the worker drawing, and give the function that finishes the report.

    That draws the rest of ``figures/*.png``, writes ``report.html``, and gives a warning for each
    figure that failed.
    """
    figures = _Figures(results, folder, frame)
    numbers = {one.name: number for number, one in enumerate(figures.planned)}
    # The two processes work from both ends. They meet among quick figures, so neither waits long.
    quick = [name for name in numbers if name in QUICK_FIGURES]
    slow = [name for name in numbers if name not in quick]
    queue = *slow[::2], *quick, *reversed(slow[1::2])
    jobs = {name: worker.submit(figures, numbers[name]) for name in queue}

    def finish(progress: Progress) -> list[str]:
        progress("Drawing", 0, len(jobs))
        template, contents = _template(), _contents(results)
        contents["map"] = ClickMap(results, figures.frame)
        drawn = {}
        for name in reversed(jobs):
            drawn[name] = jobs[name].result()
            progress("Drawing", len(drawn), len(jobs))
        in_order = [(name, drawn[name]) for name in numbers]
        shown = _within_size_limit(one for _, one in in_order if isinstance(one, _Embedded))
        failures = {name: one for name, one in in_order if isinstance(one, str)}
        page = template.render(contents, figures=shown, failures=failures)
        (folder / "report.html").write_text(page, encoding="utf-8", errors="replace", newline="\n")
        return list(failures.values())

    return finish


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("geosolar.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=formatting.number,
        years=formatting.years,
        count=formatting.count,
        significant=formatting.significant,
    )
    return environment.get_template("report.html")


def _contents(results: Results) -> dict[str, Any]:
    """The variables of templates/report.html, but for the figures and the clickable map."""
    summary = results.summary
    of_records = set(Notes.from_attrs(results.observations.attrs).warnings)
    means = summary["ghi"]["monthly_mean"]
    references = [
        {
            "comparison": one,
            "agreement": page_sentences.agreement(one),
            "explanation": page_sentences.explanation(results, one),
            "tables": page_tables.reference(results, one),
        }
        for one in results.compared.comparisons
    ]
    return {
        "summary": summary,
        "ghi": summary["ghi"],
        "quantities": derived_quantities(results.overview),
        "unit": formatting.UNIT,
        "region": formatting.region_name(results.grid),
        "cell": formatting.length(results.grid.cell_km),
        "crs": results.grid.crs.name.replace("unknown", summary["grid"]["crs"]),
        "months": MONTH_NAMES,
        "brightest": int(np.argmax(means)),
        "dullest": int(np.argmin(means)),
        "coefficients": page_sentences.coefficients(results),
        "accuracy": page_sentences.accuracy(results),
        "made_from": formatting.made_from(summary),
        "caveats": [text for text in summary["warnings"] if text not in of_records],
        "record_warnings": [text for text in summary["warnings"] if text in of_records],
        "references": references,
        "zoning": zoning_sentences(results.zoning),
        "area_spread": None if results.areas is None else results.areas["ghi_mean"].std(),
        "tables": {
            make.__name__: make(results)
            for make in (
                *(page_tables.zones, page_tables.areas, page_tables.models, page_tables.validation),
                *(page_tables.layers, page_tables.zone_layers, page_tables.ranked_areas),
                *(potential_section.potential_by_area, potential_section.exclusions),
                potential_section.land_cover,
                *(page_tables.stations, page_tables.flags, page_tables.inputs),
            )
        },
    }


def _embedded(figure: Figure, name: str, shows: str) -> _Embedded:
    """From the pixels that saving the figure left on its canvas."""
    pixels, packed = cast(FigureCanvasAgg, figure.canvas).buffer_rgba(), io.BytesIO()
    image = Image.frombuffer("RGBX", pixels.shape[1::-1], pixels, "raw", "RGBX", 0, 1)
    image.save(packed, "WEBP", quality=82, method=0)  # under half the size of the PNG
    width, height = (round(dots / figure.dpi * _PAGE_PIXELS_PER_INCH) for dots in image.size)
    return _Embedded(name, shows, base64.b64encode(packed.getvalue()).decode(), width, height)


def _within_size_limit(shown: Iterable[_Embedded]) -> dict[str, _Embedded]:
    """References' figures come last, and only they can be left out."""
    kept, size = {}, 0
    for one in sorted(shown, key=lambda one: one.name.startswith("reference")):
        size += len(one.data)
        if size < _MOST_BYTES or not one.name.startswith("reference"):
            kept[one.name] = one
    return kept
