import polars as pl
from polars import col


def query(lineitem: str) -> pl.LazyFrame:
    return pl.scan_parquet(lineitem).filter(col.l_shipmode == "AIR").with_columns(net=col.l_extendedprice * (1 - col.l_discount))
