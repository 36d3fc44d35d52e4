"""Tables whose log says which files count: Delta Lake and Apache Iceberg."""
