"""Work that is cut into parts, which run on a Dask cluster. It needs the extra `cluster`."""
