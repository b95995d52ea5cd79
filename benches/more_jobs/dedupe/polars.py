import polars as pl


def query(rows: str) -> pl.LazyFrame:
    return pl.scan_csv(rows).unique(["user_id", "page"], keep="first", maintain_order=True)
