"""The quick ways of drawing, beside the plain ones: one process, Pillow, `imshow` and PROJ."""

import io

import numpy as np
import pyproj
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import geosolar as gs
from geosolar.core.worker import Worker
from geosolar.report import page
from geosolar.report.map_frame import MapFrame
from geosolar.report.pixel_images import show_colours, write_png

COLOURS = np.random.default_rng(0).integers(0, 256, (7, 5, 4), np.uint8) | np.uint8([0, 0, 0, 255])


def test_a_worker_draws_the_same_figures_as_this_process(fiji, tmp_path):
    figures = page._Figures(fiji.results, tmp_path)
    numbers = [n for n, one in enumerate(figures.planned) if one.name in ("areas", "held_out")]
    with Worker() as worker:
        worker.start("geosolar.report.page", without=["dask"])
        drawn = [worker.submit(figures, number).in_worker.result() for number in numbers]
    assert [one.name for one in drawn] == ["areas", "held_out"]
    for one in drawn:
        assert one.data in (fiji.out / "report.html").read_text(encoding="utf-8")


def test_a_rehearsal_that_cannot_draw_still_gives_the_frame(monkeypatch):
    monkeypatch.setattr(FigureCanvasAgg, "draw", lambda _: 1 / 0)
    frame = page.rehearse(gs.Grid.covering("Fiji"))
    assert {"land", "borders", "region_lines"} <= vars(frame).keys()


def test_pillow_reads_the_pngs_pixels_and_size(tmp_path):
    write_png(COLOURS, tmp_path / "a.png", 200)
    with Image.open(tmp_path / "a.png") as image:
        image.verify()  # the checksums
    with Image.open(tmp_path / "a.png") as image:
        np.testing.assert_array_equal(image, COLOURS)
        assert image.info["dpi"] == pytest.approx((200, 200), abs=0.02)


@pytest.mark.parametrize("view", [(0, 5, 0, 7), (1, 6, -2, 3), (5, 0, 7, 0), (10, 15, 0, 7)])
def test_colours_lie_where_imshow_puts_them_also_when_zoomed_or_turned(view):
    def drawn(show):
        figure = Figure(figsize=(3.5, 3.5), dpi=40)
        axes = figure.add_axes((0, 0, 1, 1))
        show(axes)
        axes.axis(view)
        axes.set_axis_off()
        figure.savefig(io.BytesIO(), format="pdf")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.array(canvas.buffer_rgba())

    extent = 0, 5, 0, 7
    np.testing.assert_array_equal(
        drawn(lambda axes: show_colours(axes, COLOURS, extent, 0)),
        drawn(lambda axes: axes.imshow(COLOURS, extent=extent, aspect="auto")),
    )


@pytest.mark.parametrize("region", ["Fiji", "Chile", "-180,78,180,90", "7.40,43.72,7.45,43.76"])
def test_pixels_are_unprojected_as_proj_does(region):
    frame = MapFrame(gs.Grid.covering(region))
    x, y = np.meshgrid(
        np.linspace(frame.left, frame.right, 20), np.linspace(frame.bottom, frame.top, 20)
    )
    ours, theirs = frame.unproject(x, y), pyproj.Proj(frame.proj)(x, y, inverse=True)
    np.testing.assert_allclose((np.subtract(ours, theirs) + 180) % 360 - 180, 0, atol=1e-8)
