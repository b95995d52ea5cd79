from datetime import date

import polars as pl
from polars import col


def query(lineitem: str, part: str) -> pl.LazyFrame:
    net = col.l_extendedprice * (1 - col.l_discount)
    return (
        pl.scan_parquet(lineitem)
        .filter(col.l_shipdate.is_between(date(1995, 9, 1), date(1995, 10, 1), "left"))
        .join(pl.scan_parquet(part), left_on="l_partkey", right_on="p_partkey")
        .select(share=100 * net.filter(col.p_type.str.starts_with("PROMO")).sum() / net.sum())
    )
