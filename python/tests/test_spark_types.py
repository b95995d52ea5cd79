"""Every Spark SQL type goes through a script unchanged, or gets a clear error. Types share their jobs."""

from typing import Any

import pytest
from pyspark.errors import AnalysisException, PySparkTypeError, PythonException
from pyspark.ml.linalg import Vectors
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.functions import expr

from rill_jit.spark import by_key, summarize, transform

POINT = "x'0101000000000000000000F03F0000000000000040'"
AT = "timestamp'2024-01-15 10:30:00.123456'"
# Three cells of each type. A fourth is null.
KEYS = {
    "void": ["null"] * 3,
    "boolean": ["true", "false", "true"],
    "tinyint": ["-128y", "127y", "0y"],
    "smallint": ["-32768s", "32767s", "0s"],
    "int": ["-2147483648", "2147483647", "0"],
    "bigint": ["-9223372036854775808l", "9223372036854775807l", "1l"],
    "ids": ["1234567890123456800l", "1152921504606846976l", "1000000000000000000l"],
    "float": ["0.1f", "float('nan')", "3.4028234e38f"],
    "double": ["double('-inf')", "4.9e-324d", "0.1d"],
    "money": ["0.10bd", "-9999999999999.99bd", "1.15bd"],
    "fine": ["0.1bd", "0.333333333333333333bd", "12345678901234567890.123456789012345678bd"],
    "huge": ["99999999999999999999999999999999999999bd", "9007199254740993bd", "1bd"],
    "string": ["''", "'Dvořák 🎻'", "'0xff01'"],
    "char": ["cast('a' as char(3))", "cast('b' as varchar(3))", "'c'"],
    "collated": [f"'{text}' collate unicode_ci" for text in "aBc"],
    "binary": ["x'ff01'", "binary('0xff01')", "x''"],
    "date": ["date'0001-01-01'", "date'9999-12-31'", "date'1969-12-31'"],
    "timestamp": [AT, "timestamp'2024-01-15 10:30:00.123457'", "timestamp'1969-12-31 23:59:59.999999'"],
    "local": [f"timestamp_ntz'2024-03-31 02:30:00.{fraction}'" for fraction in ("000001", "5", "0")],
    "time": ["time'00:00:00'", "time'23:59:59.999999'", "time'09:30:00.5'"],
    "interval": ["interval '1 02:03:04.000005' day to second", "interval '0' second", "interval '9999' day"],
    "array": ["array(1, 2)", "array()", "array(3)"],
    "longs": ["array(1l, 9007199254740993l)", "array(2l)", "array()"],
    "struct": [
        f"named_struct('a', {a}, 'b', {b})" for a, b in [("1", "x'ff'"), ("null", "null"), ("2", "null")]
    ],
    "deep": [f"array(named_struct('at', {AT} + interval {n} second))" for n in range(3)],
}
OTHERS = {
    "holes": ["array(1, null)", "array(null)", "array()"],
    "arrays": ["array(array('a'), null, array())", "array()", "array(array(null))"],
    "nothing": ["struct()"] * 3,
    "map": ["map('b', 1, 'a', 2)", "map('a', 3, 'c', 4, 'b', 5)", "map()"],
    "nulls": ["map('a', null, 'b', 1)", "map('b', 1)", "map('c', null)"],
    "by_int": ["map(2, 'x', -1, 'y')", "map(3, 'z')", "map()"],
    "by_long": ["map(9007199254740993l, 9007199254740995l)", "map(1l, 2l)", "map()"],
    "by_double": ["map(0.1d, 1, 1e21d, 2)", "map(double('inf'), 3)", "map(1e-7d, 4)"],
    "by_decimal": ["map(1.50bd, 1)", "map(0.01bd, 2)", "map()"],
    "by_bool": ["map(true, 1, false, 2)", "map()", "map()"],
    "by_binary": ["map(x'ff', x'fe')", "map(binary('0xff'), x'')", "map()"],
    "by_date": ["map(date'2024-02-29', 1)", "map()", "map()"],
    "by_timestamp": [f"map({AT}, 1)", "map()", "map()"],
    "maps": ["array(map('a', 1), null, map('b', 2))", "array(map())", "array()"],
    "map_of_maps": ["map('a', map(1, array(1.5d)))", "map('b', map())", "map()"],
    "variant": [
        """parse_json('{"a": [1, null, 9007199254740993]}')""",
        "parse_json('null')",
        "parse_json('-1')",
    ],
    "geometry": [f"st_geomfromwkb({POINT})"] * 3,
    "geography": [f"st_geogfromwkb({POINT})"] * 3,
}
OPAQUE = ["variant", "geometry", "geography"]


def frame(spark: SparkSession, columns: dict[str, list[str]]) -> DataFrame:
    cells = [f"get(array({', '.join(cells)}), int(id)) `{name}`" for name, cells in columns.items()]
    return spark.range(0, 4, 1, 1).selectExpr("id", *cells).localCheckpoint()


def cells(df: DataFrame) -> dict[str, list[Any]]:
    """As text, so that NaN is like NaN, and the order of a map's keys counts."""
    # `toArrow` fails on a null of these types.
    texts = {name: df[name].cast("string") for name in OPAQUE[:1] if name in df.columns}
    shapes = {
        name: expr(f"(st_srid({name}), st_asbinary({name}))") for name in OPAQUE[1:] if name in df.columns
    }
    table = df.withColumns(texts | shapes).toArrow().sort_by("id")
    return {name: [repr(cell) for cell in column] for name, column in table.to_pydict().items()}


@pytest.fixture(scope="module")
def typed(spark: SparkSession) -> DataFrame:
    return frame(spark, KEYS | OTHERS)


def test_transform_keeps_every_type(typed: DataFrame) -> None:
    assert cells(transform(typed, "$rows", typed.schema)) == cells(typed)
    source = "$rows -> filter({ $.id != 0 }) -> sort({ -$.id }) -> seq({ dict[...$] })"
    assert cells(transform(typed, source, typed.schema)) == cells(typed.where("id != 0"))


def test_flat_types_are_kept_as_columns(typed: DataFrame) -> None:
    """Without maps and structs, a result leaves rill by another way."""
    kinds = {name: type for name, type in typed.dtypes if "map" not in type and "struct" not in type}
    flat = typed.select([name for name in kinds if name not in OPAQUE])
    assert cells(transform(flat, "$rows", flat.schema)) == cells(flat)
    assert cells(by_key(flat, "id", "$rows -> seq({ dict[...$] })", flat.schema)) == cells(flat)


def test_by_key_keeps_every_type(typed: DataFrame) -> None:
    assert cells(by_key(typed, "id", "$rows", typed.schema)) == cells(typed)
    assert cells(by_key(typed, "void", "$rows", typed.schema)) == cells(typed)


@pytest.mark.parametrize("source", ["dict[]", "$key"])
def test_keys_keep_every_type(typed: DataFrame, source: str) -> None:
    keys = typed.select("id", *KEYS)
    assert cells(by_key(keys, keys.columns, source, keys.schema)) == cells(keys)


def test_the_key_is_as_in_the_rows(typed: DataFrame) -> None:
    keys = typed.select("id", *(name for name in KEYS if name != "float"))
    assert by_key(keys, keys.columns, "$key == $rows[0]", "same boolean").collect() == [(True,)] * 4


def test_summarize_keeps_every_type(typed: DataFrame) -> None:
    firsts = {name: f'agg::first("{name}")' for name in OTHERS}
    assert cells(summarize(typed, ["id", *KEYS], firsts)) == cells(typed)


def test_a_user_defined_type(spark: SparkSession) -> None:
    df = spark.createDataFrame([(0, Vectors.dense(1.5, 2)), (1, Vectors.sparse(3, {1: 2.0}))], ["id", "v"])
    assert transform(df, "$rows", df.schema).collect() == df.collect()
    assert sorted(by_key(df, "v", "$rows", df.schema).collect()) == df.collect()


def test_types_that_spark_does_not_convert_to_arrow(spark: SparkSession) -> None:
    for cell in ("interval '1-2' year to month", "make_interval(1, 2, 3)"):
        df = spark.sql(f"select 1 id, {cell} v")
        with pytest.raises(PySparkTypeError, match=r"IntervalType.* is not supported"):
            transform(df, "$rows", df.schema)
        with pytest.raises(PySparkTypeError, match=r"IntervalType.* is not supported"):
            by_key(df, "id", "$rows", df.schema)
    assert transform(df, "$rows -> seq({ $.id })", "id int").collect() == [(1,)]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("interval '-1' day", "`v`.*a duration is negative"), ("map(array(1), 2)", "'v.key' doesn't fit")],
)
def test_values_that_rill_lacks(spark: SparkSession, cell: str, message: str) -> None:
    df = spark.sql(f"select {cell} v")
    with pytest.raises(PythonException, match=message):
        transform(df, "$rows", df.schema).collect()


def test_a_key_that_spark_cannot_sort(typed: DataFrame) -> None:
    with pytest.raises(AnalysisException, match="map"):
        by_key(typed, "map", "$rows", typed.schema)
