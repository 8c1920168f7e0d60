"""One table, however it is saved, gives the same values as stations and as a reference."""

import gzip
import zipfile
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
import pytest
from stations.made_up_records import PLACES, assert_same, normals

from geosolar import InputError, read_observations, read_reference
from geosolar.core import storage
from geosolar.references.dataset import values_at

TITLE = "Radiación global (kWh/m2/día)"
MESES = ["Ene", "Feb", "Mar", "Abr", "May", "Jun", "Jul", "Ago", "Sep", "Oct", "Nov", "Dic"]


def long_table():
    rows = normals()[["station", "latitude", "longitude", "month", "ghi"]]
    return rows.set_axis(["Estación", "Latitud", "Longitud", "Mes", "Radiación global"], axis=1)


def wide_table():
    rows = normals().pivot(
        index=["station", "latitude", "longitude"], columns="month", values="ghi"
    )
    return rows.set_axis(MESES, axis=1).reset_index()


def text(encoding="utf-8", pack=bytes, lineterminator="\n", first="", **options):
    def write(table, path):
        body = table.to_csv(index=False, lineterminator=lineterminator, **options)
        path.write_bytes(pack(f"{first}{TITLE}{lineterminator}{body}".encode(encoding)))

    return write


def zipped(table, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", f"{TITLE}\n{table.to_csv(index=False)}")


def rows_of(table):
    return [[TITLE], [], list(table.columns), *table.values.tolist()]


def xlsx(table, path):
    book = openpyxl.Workbook()
    book.active.append(["Notes: see the next sheet"])
    sheet = book.create_sheet("Sheet2")
    for row in rows_of(table):
        sheet.append([None, *row])
    book.save(path)


def ods(table, path):
    def cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        shown = f"<text:p>{escape(str(value))}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{shown}</table:table-cell>'

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows_of(table)
    )
    urn, kind = (
        "urn:oasis:names:tc:opendocument:xmlns",
        "application/vnd.oasis.opendocument.spreadsheet",
    )
    spaces = " ".join(f'xmlns:{name}="{urn}:{name}:1.0"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", kind)
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Sheet1">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def xls(table, path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Sheet1")
    for line, row in enumerate(rows_of(table)):
        for column, value in enumerate(row):
            sheet.write(line, column, value)
    book.save(path)


FORMS = {
    "bom.csv": text("utf-8-sig", lineterminator="\r\n"),
    "windows.csv": text("cp1252", sep=";", decimal=","),
    "mac.csv": text("mac_roman", lineterminator="\r"),
    "unicode.txt": text("utf-16", sep="\t", decimal=","),
    "quoted.csv": text(decimal=",", quoting=1),
    "declared.csv": text(sep="|", first="sep=|\n"),
    "spaces.txt": text(sep=" "),
    "packed.csv.gz": text(pack=gzip.compress),
    "packed.zip": zipped,
    "book.xlsx": xlsx,
    "book.ods": ods,
    "book.xls": xls,
}


@pytest.mark.parametrize("table", [long_table, wide_table])
@pytest.mark.parametrize("name", FORMS)
def test_stations_and_references_read_alike(tmp_path, table, name):
    FORMS[name](table(), tmp_path / name)
    observations = read_observations(tmp_path / name)
    assert_same(observations, "ghi")
    found = values_at(read_reference(tmp_path / name), PLACES["longitude"], PLACES["latitude"])
    np.testing.assert_allclose(found, observations["ghi"], rtol=1e-6)


def test_a_stray_cell_far_from_the_table_is_refused_before_it_fills_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "year", "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="stray cell"):
        read_observations(tmp_path / "a.xlsx")


def test_a_far_cell_that_is_only_formatted_does_no_harm(tmp_path):
    xlsx(wide_table(), tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    book["Sheet2"]["XFD1048576"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    assert_same(read_observations(tmp_path / "a.xlsx"), "ghi")


@pytest.mark.parametrize("nothing", [None, []])
def test_no_files_give_a_dataset_without_stations_that_reopens(nothing, tmp_path):
    observations = read_observations(nothing)
    storage.write_dataset(observations, tmp_path / "observations.nc")
    reopened = storage.open_dataset(tmp_path / "observations.nc", "observations")
    assert dict(reopened.sizes) == {"station": 0, "time": 12}
    assert reopened.equals(observations)
    assert read_observations(tmp_path / "observations.nc").equals(observations)
