"""Satellite grids and series, and their comparison with the map.

`reading.read_reference` picks a reader from `formats`, which returns `FileContents`. `unit_check`
converts the values, and `dataset` stores them with their `footprints`. Values are arrays of (layer,
cell), where the layers are twelve months or the year alone. `compare` has thirteen layers: the
months, then the year.
"""
