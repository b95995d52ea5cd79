import polars as pl
from polars import col


def query(lineitem: str) -> pl.LazyFrame:
    return pl.scan_parquet(lineitem).group_by("l_orderkey").agg(qty=col.l_quantity.sum()).filter(col.qty > 250)
