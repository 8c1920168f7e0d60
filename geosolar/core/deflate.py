"""DEFLATE in zlib's format (RFC 1950), which GeoTIFF, NetCDF and PNG all use."""

try:
    from isal.isal_zlib import compress  # five times as fast as zlib
except ImportError:  # ISA-L is not built for every processor
    from zlib import compress  # type: ignore[assignment, unused-ignore]

__all__ = ["compress"]
