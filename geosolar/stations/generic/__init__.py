"""The reader that works out the layout of a table that follows no known format."""
