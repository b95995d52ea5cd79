import polars as pl
from polars import col


def query(rows: str) -> pl.LazyFrame:
    return pl.scan_csv(rows).group_by("id4").agg(col.v1.mean(), col.v3.mean(), top=col.v2.max(), n=pl.len())
