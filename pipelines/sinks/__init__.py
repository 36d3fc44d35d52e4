"""Where rows go: files of JSON Lines, Parquet or CSV, and topics."""
