"""Runs jobs in the wide form, and prints what the devices were given: `python -m … JOB ...`."""

import collections
import json
import sys

import jax
from jax.extend.core import subjaxprs

from benchmarks.device.work import JOBS
from psjax.numerics.runtime import compilation, parallel

LANES = {
    "_climb_all": lambda objective, method, lanes, operands, flat: (flat[-4], lanes),
    "fit_chunk": lambda _, wide, data, starts, count: (count * 30, data.lower.size),
    "fit_replicates": lambda kernel, numbers, *_: (
        (numbers[4] - numbers[3]) * numbers[2],
        kernel.lanes * kernel.rows,
    ),
    "_advance_all": lambda kernel, numbers, inputs, carried: (len(inputs.start),) * 2,
}
"""For each program that climbs or samples, the work that a call was given and its room."""


def loops_in(jaxpr):
    for equation in jaxpr.eqns:
        if body := equation.params.get(
            {"while": "body_jaxpr", "scan": "jaxpr"}.get(equation.primitive.name)
        ):
            yield body.jaxpr.debug_info.func_name
    for inner in subjaxprs(jaxpr):
        yield from loops_in(inner)


def watch(calls, programs):
    usual = compilation._Program.__call__

    def call(self, *arguments):
        if (name := self._function.__name__) in LANES:
            used, room = LANES[name](*arguments)
            calls.append((name, parallel.current_device().id, int(used), int(room)))
            programs.setdefault(name, (self, arguments))
        return usual(self, *arguments)

    compilation._Program.__call__ = call


def lowered(program, arguments):
    """The bodies of a program's loops, and the loops and foreign calls in its form for CUDA."""
    function = jax.jit(program._function, static_argnums=range(program._static))
    traced = function.trace(*arguments)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    loops = collections.Counter(loops_in(traced.jaxpr.jaxpr))
    return {"loops": loops, "whiles": text.count("stablehlo.while"), "host": "callback" in text}


if __name__ == "__main__":
    calls, programs, found = [], {}, {}
    watch(calls, programs)
    for name in sys.argv[1:]:
        found[name] = {"result": JOBS[name][0](1).tolist(), "calls": calls[:]}
        found[name]["programs"] = {name: lowered(*given) for name, given in programs.items()}
        calls.clear(), programs.clear()
    print(json.dumps(found))
