import polars as pl
from polars import col


def query(rows: str) -> pl.LazyFrame:
    measures = {"clicks": pl.len(), "users": col.user_id.n_unique(), "p90": col.ms.quantile(0.9, "linear")}
    return pl.scan_csv(rows).group_by("page").agg(**measures)
