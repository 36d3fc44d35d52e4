"""The names that Beam knows some runners by."""

# Beam's DirectRunner would try to download Prism first.
IN_PROCESS = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
DASK = "apache_beam.runners.dask.dask_runner.DaskRunner"
