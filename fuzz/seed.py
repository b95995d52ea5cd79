"""Fills fuzz/corpus with the conformance cases, the sample data files, and small files from pyarrow."""

import json
import random
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

ROOT = Path(__file__).resolve().parent.parent


def write(target: str, inputs: list[bytes]) -> None:
    folder = ROOT / "fuzz" / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(content)


def columns() -> list[tuple[pa.Array, list[str]]]:
    """Arrays of many types, each with the Parquet encodings that it may have besides a dictionary."""
    numbers, words = [3, None, 1, 200, 1], ["red", None, "", "redder", "Zoë"]
    whole, text = ["DELTA_BINARY_PACKED", "BYTE_STREAM_SPLIT"], ["DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"]
    counted = [pa.int32(), pa.uint64(), pa.date32(), pa.time32("ms"), pa.timestamp("ns", "UTC"), pa.duration("s")]
    texts = [pa.string(), pa.large_binary(), pa.string_view(), pa.dictionary(pa.int8(), pa.string())]
    lists = [pa.list_(pa.int64()), pa.large_list(pa.float32()), pa.list_view(pa.int8()), pa.list_(pa.int8(), 2)]
    return [
        *((pa.array(numbers, kind), whole) for kind in counted),
        *((pa.array(numbers, kind), ["PLAIN"]) for kind in (pa.float64(), pa.decimal128(9, 2), pa.decimal256(50))),
        *((pa.array(words, kind), text) for kind in texts),
        *((pa.array([[1, 2], [None, 4]], kind), []) for kind in lists),
        (pa.array([b"ab", None, b"ac"], pa.binary(2)), ["DELTA_BYTE_ARRAY", "BYTE_STREAM_SPLIT"]),
        (pa.array([True, None, False]), ["RLE"]),
        (pa.nulls(3), []),
        (pa.array([{"a": [{"b": "x"}], "c": 1.5}, None]), []),
        (pa.array([[("k", 1.5)], None], pa.map_(pa.string(), pa.float64())), []),
    ]


def columnar_files() -> Iterator[bytes]:
    codecs = cycle(["none", "snappy", "none", "zstd", "none", "gzip", "none", "lz4", "none", "brotli", "none"])
    arrow_codecs, versions = cycle([None, "lz4", None, "zstd", None]), cycle(["1.0", "2.0", "1.0"])
    for array, encodings in columns():
        table = pa.table({"c": array, "n": range(len(array))})
        layouts: list[dict[str, Any]] = [{"use_dictionary": False, "column_encoding": {"c": it}} for it in encodings]
        for layout in [{"row_group_size": 3}, *layouts]:
            sink = pa.BufferOutputStream()
            pq.write_table(table, sink, compression=next(codecs), data_page_version=next(versions), **layout)
            yield sink.getvalue().to_pybytes()
        for new in (pa.ipc.new_file, pa.ipc.new_stream):
            sink = pa.BufferOutputStream()
            with new(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=next(arrow_codecs))) as writer:
                writer.write_table(table, max_chunksize=3)
            yield sink.getvalue().to_pybytes()


def main() -> None:
    files = sorted((ROOT / "tests" / "cases").glob("*.jsonl"))
    lines = [line for file in files for line in file.read_bytes().splitlines() if line]
    sources = [json.loads(line)["source"].encode() for line in lines]
    write("parser", sources)
    write("scripts", sources)
    data = sorted(path for path in (ROOT / "tests" / "data").rglob("*.*") if path.is_file())
    write("data", [path.read_bytes()[:600] for path in data])
    write("columnar", list(columnar_files()))
    dice = random.Random(1)
    write("engines", [dice.randbytes(size) for size in range(20, 620, 2)])


if __name__ == "__main__":
    main()
