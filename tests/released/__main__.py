"""Record a release. From a checkout of it, with this repository's `tests` folder on the path:

PYTHONPATH=.:THIS_REPOSITORY/tests python -m released RELEASE [CASE]...

Named cases are added to the record. With none, the surface and every case are recorded afresh, and
the release writes those samples of its stored formats that are missing.
"""

import json
import sys
from pathlib import Path

import psjax

from . import cases, later_cases, stored, surface

HERE = Path(__file__).parent


def write(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def rounded(value):
    return json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.10g}"))


release, *named = sys.argv[1:]
known, record = {"1": cases.CASES, "2": later_cases.CASES}[release], f"results-{release}.json"
psjax.enable_cache()
results = json.loads((HERE / record).read_text()) if named else {}
if not named:
    write(f"surface-{release}.json", surface.of_release(Path("docs/api.md").read_text("utf-8")))
if release == "2":
    stored.write_missing()
for name in named or known:
    print(name, flush=True)
    results[name] = rounded(known[name]())
    write(record, results)
