import polars as pl
from polars import col


def query(rows: str) -> pl.LazyFrame:
    gaps = col.time.sort().diff() > pl.duration(minutes=30)
    return pl.scan_csv(rows, try_parse_dates=True).group_by("user_id").agg(visits=gaps.sum() + 1)
