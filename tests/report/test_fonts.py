"""Names in other scripts, with a font made here and with those on the machine."""

import warnings

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from PIL import Image

from geosolar.report import fonts, labels, style


def ink(text, path):
    """The pixels that the text covers. A letter that no font has raises."""
    with style.styled():
        figure = style.new_figure(1, 0.5)
        figure.text(0.1, 0.3, text, size=20)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure.savefig(path, dpi=72)
    with Image.open(path) as picture:
        return sum(picture.convert("L").histogram()[:128])


def write_font(path, letters):
    """Each letter is a full square."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "square"])
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "square"))
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    font.setupHorizontalHeader(ascent=1000, descent=0)
    font.setupNameTable({"familyName": f"Squares {path.parent.name}", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine whose fonts are the files in a folder, which matplotlib has not yet seen."""

    def forget():
        for function in (fonts.advance, fonts._fallbacks, fonts._installed):
            function.cache_clear()

    monkeypatch.setattr(
        font_manager, "findSystemFonts", lambda: [*map(str, tmp_path.glob("*.ttf"))]
    )
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    forget()
    yield tmp_path
    forget()


def test_a_newly_installed_font_draws_a_name(machine):
    write_font(machine / "squares.ttf", "東京")
    (machine / "damaged.ttf").write_bytes(b"not a font")
    assert labels.legible("東京 2", "") == "東京 2"
    assert labels.width("東京", 10) == pytest.approx(20, rel=0.05)
    assert ink("東京", machine / "a.png") == pytest.approx(2 * 20**2, rel=0.1)


def test_a_name_in_a_script_that_no_font_has_is_replaced(machine):
    write_font(machine / "squares.ttf", "東")
    assert labels.legible("東京", "35.7° N") == "35.7° N"
    assert labels.legible("Tromsø\nHolt", "") == "Tromsø Holt"


@pytest.mark.parametrize("name", ["ঢাকা", "عمان"])
def test_letters_that_join_are_not_drawn_by_a_matplotlib_that_cannot_join_them(
    machine, monkeypatch, name
):
    write_font(machine / "squares.ttf", name)
    for able in (True, False):
        monkeypatch.setattr(fonts, "SHAPES_TEXT", able)
        assert labels.legible(name, "") == (name if able else "")


def test_latin_text_costs_no_search_for_fonts(machine):
    assert ink("Orléans\n5 °C", machine / "a.png") > 0
    assert fonts._installed.cache_info().misses == 0


@pytest.mark.parametrize("name", ["東京", "서울"])
def test_the_machines_own_fonts(tmp_path, name):
    if not any("NotoSansCJK" in file for file in font_manager.findSystemFonts()):
        pytest.skip("Debian's fonts-noto-cjk is not installed")
    assert labels.legible(name, "") == name
    assert ink(name, tmp_path / "a.png") > 100
