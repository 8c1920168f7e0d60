"""Load a run's results in QGIS, check their styles, and render them to look at.

    /usr/bin/python3 scripts/check_qgis.py RESULTS PICTURES

It needs the Python that QGIS uses (on Debian, the package python3-qgis), and no display.
Each raster is rendered to PICTURES as QGIS shows it when it is dragged in, under the areas and the
stations. The exit status is 1 if a check fails.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsCoordinateTransform,
    QgsFillSymbol,
    QgsMapLayer,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterBandStats,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor

SIDE = 800
ROUNDING = 1e-4
AGREEMENT = 0.02  # between a station's map_annual and its cell, whose centre is a little way off


def style_faults(layer: QgsRasterLayer) -> Iterator[str]:
    renderer = layer.renderer()
    if renderer.type() != "singlebandpseudocolor":
        yield f"is drawn as {renderer.type()}, so its style was not applied"
        return
    low, high = scale(layer)
    for band in range(1, layer.bandCount() + 1):
        found = layer.dataProvider().bandStatistics(band, QgsRasterBandStats.All)
        beyond = found.minimumValue < low - ROUNDING or found.maximumValue > high + ROUNDING
        if found.elementCount and beyond:
            yield f"has values in band {band} beyond its scale, {low:g} to {high:g}"
        if not layer.dataProvider().sourceHasNoDataValue(band):
            yield f"has no no-data value in band {band}"


def legend_faults(layer: QgsRasterLayer) -> Iterator[str]:
    """The legend must speak in the unit that the file's tags state."""
    stated = gdal.Open(layer.source()).GetMetadataItem("units")
    suffix = {"degrees": "°", "share": ""}.get(stated, " " + stated.replace("m2", "m²"))
    label = layer.renderer().shader().rasterShaderFunction().colorRampItemList()[0].label
    if label.lstrip("-.0123456789") != suffix:
        yield f"is in {stated}, but its legend says {label}"


def scale(layer: QgsRasterLayer) -> tuple[float, float]:
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    return items[0].value, items[-1].value


def station_faults(stations: QgsVectorLayer, annual: QgsRasterLayer) -> Iterator[str]:
    """QGIS's reading of the raster at each station, beside the station's own record of it."""
    onto = QgsCoordinateTransform(stations.crs(), annual.crs(), QgsProject.instance())
    gaps = []
    for station in stations.getFeatures():
        value, found = annual.dataProvider().sample(onto.transform(station.geometry().asPoint()), 1)
        if found:
            gaps.append(abs(value / station["map_annual"] - 1))
    if not gaps:
        yield "has no value under any station"
        return
    typical = sorted(gaps)[len(gaps) // 2]
    print(f"{len(gaps)} stations lie on the raster, which differs from them by {typical:.3%}")
    if typical > AGREEMENT:
        yield "does not hold the stations' map_annual at their places"


def render(raster: QgsRasterLayer, over: list[QgsMapLayer], path: Path) -> None:
    settings = QgsMapSettings()
    settings.setLayers([*over, raster])
    settings.setDestinationCrs(raster.crs())
    settings.setOutputSize(QSize(SIDE, SIDE))
    settings.setExtent(raster.extent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(path))


def check(results: Path, pictures: Path) -> Iterator[str]:
    vectors, monthly_scales = {}, set()
    for path in sorted(results.glob("*.gpkg"), reverse=True):
        layer = vectors[path.stem] = QgsVectorLayer(str(path), path.stem)
        print(f"{path.name}: {layer.featureCount()} features, {len(layer.fields())} fields")
        if not (layer.isValid() and layer.crs().isValid()):
            yield f"{path.name} does not load with a CRS"
    if "areas" in vectors and vectors["areas"].geometryType() == 2:  # polygons
        hollow = {"style": "no", "outline_color": "white", "outline_width": "0.15"}
        vectors["areas"].renderer().setSymbol(QgsFillSymbol.createSimple(hollow))
    if "stations" in vectors and vectors["stations"].isValid():
        vectors["stations"].renderer().symbol().setColor(QColor("white"))

    if not (paths := sorted(results.rglob("*.tif"))):
        yield f"{results} holds no raster"
    for path in paths:
        name, layer = path.relative_to(results).as_posix(), QgsRasterLayer(str(path), path.stem)
        if not (layer.isValid() and layer.crs().isValid()):
            yield f"{name} does not load with a CRS"
            continue
        faults = list(style_faults(layer))
        if not faults:
            faults += legend_faults(layer)
            print(f"{name}: {layer.bandCount()} band(s), scale {scale(layer)}")
            if path.parent.name == "months" or path.stem == "ghi_monthly":
                monthly_scales.add(scale(layer))
        if path.stem == "ghi_annual" and "stations" in vectors:
            faults += station_faults(vectors["stations"], layer)
        yield from (f"{name} {fault}" for fault in faults)
        render(layer, list(vectors.values()), pictures / f"{path.stem}.png")
    if len(monthly_scales) > 1:
        yield "the months are not on one scale"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("pictures", type=Path)
    arguments = parser.parse_args()
    arguments.pictures.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ["GDAL_PAM_ENABLED"] = "NO"  # or statistics are saved among the results
    with tempfile.TemporaryDirectory() as profile:
        application = QgsApplication([], False, profile)
        application.initQgis()
        faults = list(check(arguments.results, arguments.pictures))
        application.exitQgis()
    print(*faults, f"QGIS {Qgis.version()}: {len(faults)} fault(s)", sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
