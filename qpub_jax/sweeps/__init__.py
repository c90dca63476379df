"""Many runs from one config, in this process or on a Dask cluster, with their results in one table."""
