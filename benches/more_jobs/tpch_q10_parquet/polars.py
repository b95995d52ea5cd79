from datetime import date

import polars as pl
from polars import col


def query(customer: str, orders: str, lineitem: str, nation: str) -> pl.LazyFrame:
    quarter = pl.scan_parquet(orders).filter(col.o_orderdate.is_between(date(1993, 10, 1), date(1994, 1, 1), "left"))
    return (
        pl.scan_parquet(lineitem)
        .filter(col.l_returnflag == "R")
        .join(quarter, left_on="l_orderkey", right_on="o_orderkey")
        .join(pl.scan_parquet(customer), left_on="o_custkey", right_on="c_custkey")
        .join(pl.scan_parquet(nation), left_on="c_nationkey", right_on="n_nationkey")
        .group_by(col.o_custkey.alias("c_custkey"), "c_name", "c_acctbal", "n_name", "c_address")
        .agg(revenue=(col.l_extendedprice * (1 - col.l_discount)).sum())
        .sort("revenue", descending=True)
        .head(20)
    )
