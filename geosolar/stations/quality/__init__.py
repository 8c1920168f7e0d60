"""Quality control of station records, and the flags that it sets."""
