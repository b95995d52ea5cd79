#!/usr/bin/env python3
"""Checks that rill reads what pyarrow writes, and the reverse.

Usage: tests/pyarrow_round_trip.py [PATH_TO_RILL]
"""
import datetime as dt
import decimal
import json
import subprocess
import sys
import tempfile
import unittest
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import feather

RILL = sys.argv.pop(1) if len(sys.argv) > 1 else "target/debug/rill"
UTC = dt.UTC
NOON = dt.datetime(2024, 2, 29, 12, 0, 0, 250_000, UTC)

# For each type: a value, and that value as rill prints it in JSON.
CELLS: dict[str, tuple[pa.DataType, Any, Any]] = {
    "i8": (pa.int8(), -5, -5),
    "u32": (pa.uint32(), 4_000_000_000, 4_000_000_000),
    "i64": (pa.int64(), 2**53, 2**53),
    "id": (pa.int64(), 2**53 + 1, 2**53 + 1),
    "u64": (pa.uint64(), 2**64 - 1, 2**64 - 1),
    "f32": (pa.float32(), 0.5, 0.5),
    "f64": (pa.float64(), 0.1, 0.1),
    "money": (pa.decimal128(12, 2), decimal.Decimal("-19.99"), -19.99),
    "wide": (pa.decimal256(50, 30), decimal.Decimal("1.25"), 1.25),
    "flag": (pa.bool_(), True, True),
    "text": (pa.string(), "Zoë\n", "Zoë\n"),
    "large": (pa.large_string(), "", ""),
    "bytes": (pa.binary(), b"\xff\x00", "0xff00"),
    "category": (pa.dictionary(pa.int8(), pa.string()), "red", "red"),
    "day": (pa.date32(), dt.date(1969, 12, 31), "1969-12-31"),
    "ms": (pa.timestamp("ms", "UTC"), NOON, "2024-02-29T12:00:00.250Z"),
    "naive": (pa.timestamp("us"), NOON.replace(tzinfo=None), "2024-02-29T12:00:00.250Z"),
    "zoned": (pa.timestamp("ns", "+05:30"), NOON, "2024-02-29T12:00:00.250Z"),
    "clock": (pa.time32("ms"), dt.time(9, 30), "09:30:00"),
    "span": (pa.duration("s"), dt.timedelta(minutes=90), "1h30m"),
    "list": (pa.list_(pa.int32()), [1, None, 3], [1, None, 3]),
    "struct": (pa.struct({"a": pa.string(), "b": pa.int8()}), {"a": "x", "b": None}, {"a": "x"}),
    "map": (pa.map_(pa.string(), pa.float64()), [("k", 1.5)], {"k": 1.5}),
}


def write_stream(table: pa.Table, path: Path) -> None:
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, max_chunksize=30_000)


WRITERS: dict[str, Callable[[pa.Table, Path], None]] = {
    **{
        f"{codec}.parquet": lambda table, path, codec=codec: pq.write_table(
            table, path, compression=codec, row_group_size=30_000
        )
        for codec in ("none", "snappy", "gzip", "zstd", "lz4", "brotli")
    },
    **{
        f"{codec}.arrow": lambda table, path, codec=codec: feather.write_feather(table, path, compression=codec)
        for codec in ("uncompressed", "lz4", "zstd")
    },
    "stream.arrows": write_stream,
}


def rill(source: str, *flags: str | Path, stdin: bytes = b"") -> bytes:
    done = subprocess.run([RILL, "run", "-e", source, *flags], input=stdin, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


class RoundTrip(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def test_every_type_and_codec_is_read(self) -> None:
        table = pa.table({name: pa.array([None, value], kind) for name, (kind, value, _) in CELLS.items()})
        expected = [{}, {name: shown for name, (_, _, shown) in CELLS.items()}]
        for name, write in WRITERS.items():
            with self.subTest(name):
                path = self.folder / name
                write(table, path)
                self.assertEqual(json.loads(rill("$rows", "--in", path, "--out", "json")), expected)
                piped = rill("$rows", "--in", "-", "--out", "json", stdin=path.read_bytes())
                self.assertEqual(json.loads(piped), expected)

    def test_many_batches_are_read_in_order(self) -> None:
        numbers = [None if n % 7 == 0 else n for n in range(100_000)]
        table = pa.table({"unused": ["x"] * len(numbers), "n": numbers})
        for name in ("snappy.parquet", "lz4.arrow", "stream.arrows"):
            with self.subTest(name):
                WRITERS[name](table, self.folder / name)
                read = rill("$rows -> seq({ $.n ?? -1 })", "--in", self.folder / name, "--out", "json")
                self.assertEqual(json.loads(read), [n or -1 for n in numbers])

    def test_every_encoding_of_text_is_read(self) -> None:
        words = [None if n % 11 == 0 else f"{n * n % 977:x}" * (n % 5) for n in range(3_000)]
        table = pa.table({"word": words, "words": [words[n : n + n % 4] for n in range(len(words))]})
        expected = [{key: cell for key, cell in row.items() if cell is not None} for row in table.to_pylist()]
        path = self.folder / "text.parquet"
        for encoding, version in product(["PLAIN", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"], ["1.0", "2.0"]):
            with self.subTest(encoding=encoding, version=version):
                layout = {"column_encoding": encoding, "data_page_version": version, "data_page_size": 2_000}
                pq.write_table(table, path, use_dictionary=False, **layout)
                self.assertEqual(json.loads(rill("$rows", "--in", path, "--out", "json")), expected)

    def test_a_page_that_fails_its_checksum_is_refused(self) -> None:
        path = self.folder / "sums.parquet"
        pq.write_table(pa.table({"w": ["before"]}), path, compression="none", write_page_checksum=True)
        self.assertEqual(rill("$rows[0].w", "--in", path), b"before\n")
        path.write_bytes(path.read_bytes().replace(b"before", b"beside"))
        with self.assertRaisesRegex(AssertionError, "checksum"):
            rill("$rows[0].w", "--in", path)

    def test_what_rill_writes_opens_in_pyarrow(self) -> None:
        source = """list[
          dict[n: 1.5, at: datetime("2024-02-29T12:00:00.250Z"), tags: list["a"]],
          dict[ok: true, text: "Zoë", geo: dict[lat: 2]]
        ]"""
        absent = dict.fromkeys(["n", "at", "tags", "ok", "text", "geo"])
        expected = [
            {**absent, "n": 1.5, "at": NOON, "tags": ["a"]},
            {**absent, "ok": True, "text": "Zoë", "geo": {"lat": 2}},
        ]
        for name, read in (("out.parquet", pq.read_table), ("out.arrow", feather.read_table)):
            with self.subTest(name):
                rill(source, "-o", self.folder / name)
                self.assertEqual(read(self.folder / name).to_pylist(), expected)

    def test_a_key_in_the_last_row_of_a_stream_is_kept(self) -> None:
        lines = b'{"n":1}\n' * 200_000 + b'{"n":2,"late":"x"}\n'
        written = rill("$rows -> filter({ $.n > 0 })", "--in", "-", "--out", "parquet", stdin=lines)
        table = pq.read_table(pa.BufferReader(written))
        self.assertEqual(table.num_rows, 200_001)
        self.assertEqual(table.slice(199_999).to_pylist(), [{"n": 1, "late": None}, {"n": 2, "late": "x"}])


if __name__ == "__main__":
    unittest.main()
