"""One reader for each kind of reference file."""
