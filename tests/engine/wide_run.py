"""Runs a job, and prints what its programs were like: `python -m tests.engine.wide_run JOB`."""

import json
import sys

import jax
from jax.extend.core import subjaxprs

from benchmarks.device.work import JOBS
from psjax.numerics.runtime import compilation, parallel

LANES = {
    "_climb_all": lambda objective, method, lanes, operands, flat: (flat[-4], lanes),
    "fit_chunk": lambda _, wide, data, starts, count: (data.weight.sum(), data.weight.size),
    "fit_replicates": lambda kernel, numbers, *_: (
        (numbers[4] - numbers[3]) * numbers[2],
        kernel.lanes * kernel.rows,
    ),
    "_advance_all": lambda kernel, numbers, inputs, carried: (1, 1),
}
"""For each program that climbs or samples, the work that a call was given and its room."""
BODIES = {"while": "body_jaxpr", "scan": "jaxpr"}


def loops_in(jaxpr):
    for equation in jaxpr.eqns:
        if body := BODIES.get(equation.primitive.name):
            yield equation.params[body].jaxpr.debug_info.func_name
    for inner in subjaxprs(jaxpr):
        yield from loops_in(inner)


def for_cuda(program, arguments):
    """The names of the bodies of a program's loops, and what is in its lowering."""
    traced = jax.jit(program._function, static_argnums=range(program._static)).trace(*arguments)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    return {
        "loops": list(loops_in(traced.jaxpr.jaxpr)),
        "whiles": text.count("stablehlo.while"),
        "calls_the_host": "callback" in text,
    }


def main(job):
    calls, programs, usual = [], {}, compilation._Program.__call__

    def watched(self, *arguments):
        if (name := self._function.__name__) in LANES:
            calls.append((name, parallel.current_device().id, *map(int, LANES[name](*arguments))))
            programs[name] = (self, arguments)
        return usual(self, *arguments)

    compilation._Program.__call__ = watched
    result = JOBS[job][0](1).tolist()
    lowered = {name: for_cuda(*given) for name, given in programs.items()}
    print(json.dumps({"result": result, "calls": calls, "programs": lowered}))


if __name__ == "__main__":
    main(sys.argv[1])
