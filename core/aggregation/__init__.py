"""GROUP BY with no Beam: from parsed batches to partial aggregates, and from those to rows."""
