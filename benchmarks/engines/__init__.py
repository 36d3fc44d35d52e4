"""`summarize` against ClickHouse and DuckDB."""
