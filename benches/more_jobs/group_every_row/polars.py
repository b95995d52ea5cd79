import polars as pl
from polars import col


def query(rows: str) -> pl.LazyFrame:
    return pl.scan_csv(rows).group_by("id1", "id2", "id3", "id4", "id5", "id6").agg(v3=col.v3.sum(), n=pl.len())
