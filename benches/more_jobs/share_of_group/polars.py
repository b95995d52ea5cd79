import polars as pl
from polars import col


def query(facts: str) -> pl.LazyFrame:
    return pl.scan_csv(facts).select("id", share=col.v1 / col.v1.sum().over("shop"))
