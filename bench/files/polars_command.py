"""The Python program with which a user of Polars would run one query on files."""

import json
import os
import sys
from pathlib import Path


def main() -> None:
    job = json.loads(sys.argv[1])
    os.environ["POLARS_MAX_THREADS"] = str(job["threads"])
    import polars

    scans = {
        ".parquet": polars.scan_parquet,
        ".csv": lambda path: polars.scan_csv(path, try_parse_dates=True),
        ".jsonl": polars.scan_ndjson,
    }
    frames = {name: scans[Path(path).suffix](path) for name, path in job["tables"].items()}
    result = polars.SQLContext(frames).execute(job["query"])
    if output := job["output"]:
        (result.sink_csv if output.endswith(".csv") else result.sink_parquet)(output)
    else:
        rows = result.collect().rows()
        print(json.dumps([[None if value is None else str(value) for value in row] for row in rows]))


if __name__ == "__main__":
    main()
