"""The page that shows an output folder."""
