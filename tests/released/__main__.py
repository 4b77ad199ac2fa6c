"""Record a release. From a checkout of it, with this repository's `tests` folder on the path:

PYTHONPATH=.:THIS_REPOSITORY/tests python -m released [CASE]...

Named cases are added to the record. With none, the surface and every case are recorded afresh.
"""

import json
import sys
from pathlib import Path

import psjax

from . import surface
from .cases import CASES

HERE = Path(__file__).parent


def write(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def rounded(value):
    return json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.10g}"))


psjax.enable_cache()
results = json.loads((HERE / "results.json").read_text()) if sys.argv[1:] else {}
if not results:
    write("surface.json", surface.of_release(Path("docs/api.md").read_text("utf-8")))
for name in sys.argv[1:] or CASES:
    print(name, flush=True)
    results[name] = rounded(CASES[name]())
    write("results.json", results)
