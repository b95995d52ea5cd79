import polars as pl
from polars import col


def query(events: str) -> pl.LazyFrame:
    bought = pl.scan_ndjson(events).filter(col.kind == "purchase").select("items").explode("items").unnest("items")
    return bought.group_by("sku").agg(revenue=(col.qty * col.price).sum())
