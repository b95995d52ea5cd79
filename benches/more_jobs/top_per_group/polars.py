import polars as pl
from polars import col


def query(rows: str) -> pl.LazyFrame:
    return pl.scan_csv(rows).group_by("id6").agg(col.v3.top_k(2)).explode("v3")
