"""Questions that touch much of a social graph, for graphd, DuckDB and Ladybug."""
