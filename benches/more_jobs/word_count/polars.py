import polars as pl
from polars import col


def query(lines: str) -> pl.LazyFrame:
    text = pl.scan_csv(lines, separator="\t", has_header=False, new_columns=["line"], quote_char=None)
    words = col.line.str.to_lowercase().str.replace_all("[,.]", "").str.split(" ").explode()
    return text.select(word=words).group_by("word").agg(n=pl.len())
