"""Bytes to cells: archives, encodings, workbooks, separators and numbers."""
