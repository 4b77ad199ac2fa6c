"""NumPyro's NUTS, with jumps between its transitions.

NUTS explores one mode. Before each transition the chain is offered independent draws from a
mixture that covers them all, under the Metropolis rule, which gives each mode its true weight.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array, lax
from jax.typing import ArrayLike
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.hmc_util import build_adaptation_schedule
from numpyro.infer.util import ParamInfo

from psjax.inference.bayes.proposal import Proposal, blank_mixture, fit_mixture
from psjax.inference.bayes.target import LogPosterior, PosteriorOperands
from psjax.numerics.runtime import Values, program, run_on_devices, shares, usable_devices

_CHUNK = 125
_JUMPS = 3
_FULL_SCHEDULE = 150
"""NumPyro shrinks its adaptation windows to fit a warm-up shorter than this."""
MOST_STEPS = 2**10 - 1  # a trajectory at NumPyro's greatest tree depth

STATISTICS = ("diverging", "energy", "lp", "n_steps", "step_size", "jumped", "log_prior")
"""What is recorded of each draw, under ArviZ's names where it has one."""


@dataclass(frozen=True)
class _Program:
    """The structure of a sampler, which is fixed when its program is compiled."""

    target: LogPosterior
    adaptation: int
    prior_structure: jax.tree_util.PyTreeDef
    version: str = numpyro.__version__


class _Inputs(NamedTuple):
    """What one chunk of a chain is given."""

    start: Values
    key: Values
    covariance: Values
    counts: Values
    """The draws made so far, those to make now, and the jumps before each."""
    target_accept: ArrayLike
    mixture: Proposal


def sample(
    target: LogPosterior,
    setting: PosteriorOperands,
    starts: np.ndarray,
    *,
    chains: int,
    warmup: int,
    draws: int,
    target_accept: float,
    seed: int,
    advance: Callable[[int], None],
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Draws in the search's coordinates, of shape (chains, draws, parameters), and statistics.

    The warm-up has four stages, each of which tunes the step afresh. In two, a pilot chain from
    each start learns the shape of its mode. In the next two the chains jump, and learn the weights.
    """
    leaves, structure = jax.tree.flatten(setting)
    kernel, size = _Program(target, warmup // 4, structure), len(setting.units)
    numbers = [leaf if isinstance(leaf, jax.Array) else np.asarray(leaf) for leaf in leaves]
    mixture, covariances = blank_mixture(size), np.tile(np.eye(size), (len(starts), 1, 1))
    points, explored, wide = slice(size, -len(STATISTICS)), [], target.objective.wide

    def run(group: range) -> tuple[int, np.ndarray]:
        keys = [np.random.SeedSequence([seed, stage, i]).generate_state(2) for i in group]
        own, rows = (starts[group], np.array(keys), covariances[group]), []
        state: Sequence[Values] = [
            np.array([leaf] * len(group)) for leaf in _blank_state(kernel, size)
        ]
        length = kernel.adaptation + draws * (stage == 3)
        for done in range(0, length, _CHUNK):
            count = min(_CHUNK, length - done)
            counts = np.array([done, count, _JUMPS * (stage >= 2)])
            inputs = _Inputs(*own, counts, np.float64(target_accept), mixture)
            state, chunk = _advance_all(kernel, numbers, inputs, state)
            rows.append(np.asarray(chunk)[:, :count])
            advance(count * len(group))
        return group.start, np.concatenate(rows, axis=1)

    for stage in range(4):
        running = range(len(starts) if stage < 2 else chains)
        at_once, devices = (len(running), len(usable_devices())) if wide else (1, 1)
        finished = dict(run_on_devices(run, shares(running, at_once, devices)))
        rows = np.concatenate([finished[first] for first in sorted(finished)])
        starts, settled = rows[:, -1, points], rows[:, kernel.adaptation // 5 :]
        if stage < 2:
            covariances = _covariances(settled[..., :size])
        if stage in (1, 2):
            covariances[:] = covariances.mean(axis=0)
            explored.append(settled)
            seen = np.concatenate(explored)
            mixture = fit_mixture(seen[..., :size], seen[..., points.stop + STATISTICS.index("lp")])
    statistics = np.moveaxis(rows[:, -draws:, points.stop :], -1, 0)
    return rows[:, -draws:, points], dict(zip(STATISTICS, statistics, strict=True))


def _covariances(chains: np.ndarray) -> np.ndarray:
    """Each chain's covariance, shrunk towards its diagonal: the inverse of a dense mass matrix."""
    _, count, size = chains.shape
    offsets = chains - chains.mean(axis=1, keepdims=True)
    scatter = offsets.transpose(0, 2, 1) @ offsets
    return (scatter + np.eye(size) * (scatter * size / count + 0.01)) / (count + size)


def _begin(
    kernel: _Program, potential: Callable[[Array], Array], position: Array, inputs: _Inputs
) -> tuple[HMCState, Callable[[HMCState], HMCState]]:
    """NUTS's first state, whose potential is left to the first jump, and its transition."""
    begin, transition = hmc(potential, algo="NUTS")
    state = begin(
        ParamInfo(position, jnp.zeros(()), 0 * position),
        kernel.adaptation,
        step_size=0.3,
        inverse_mass_matrix=inputs.covariance,
        dense_mass=True,
        adapt_mass_matrix=False,  # its Cholesky factor could not be part of a single call
        target_accept_prob=inputs.target_accept,
        trajectory_length=None,
        rng_key=inputs.key,
    )
    if kernel.adaptation < _FULL_SCHEDULE:
        # Only in its last window does NumPyro not restart the step's tuning just before the end.
        last = len(build_adaptation_schedule(kernel.adaptation)) - 1
        window = state.adapt_state.window_idx + last
        state = state._replace(adapt_state=state.adapt_state._replace(window_idx=window))
    return state, transition


@functools.lru_cache(maxsize=64)
def _blank_state(kernel: _Program, size: int) -> Sequence[ArrayLike]:
    def leaves(position: Array, key: Array) -> list[Array]:
        inputs = _Inputs(position, key, jnp.eye(size), np.zeros(3), 0.8, blank_mixture(size))
        return jax.tree.leaves(_begin(kernel, jnp.sum, position, inputs)[0])

    shapes = jax.eval_shape(leaves, np.zeros(size), np.zeros(2, np.uint32))
    return [np.zeros(leaf.shape, leaf.dtype) for leaf in shapes]


@program(static=1)
def _advance_all(
    kernel: _Program, numbers: list[Array], inputs: _Inputs, carried: list[Array]
) -> tuple[list[Array], Array]:
    """`_advance` for a first axis of chains. Only the wide form has more than one."""

    def of_chain(own: Sequence[Values], carried: list[Array]) -> tuple[list[Array], Array]:
        return _advance(kernel, numbers, _Inputs._make([*own, *inputs[3:]]), carried)

    if kernel.target.objective.wide:
        return jax.vmap(of_chain)(inputs[:3], carried)
    only = jax.tree.map(lambda leaf: leaf[0], (inputs[:3], carried))
    return jax.tree.map(lambda leaf: leaf[None], of_chain(*only))


def _advance(
    kernel: _Program, numbers: list[Array], inputs: _Inputs, carried: list[Array]
) -> tuple[list[Array], Array]:
    """The state after a chunk, and a row for each draw: position, point and statistics."""
    target, setting = kernel.target, jax.tree.unflatten(kernel.prior_structure, numbers)
    potential = functools.partial(target.potential, setting)
    done, count, jumps = inputs.counts
    # NUTS splits the key itself, which takes the first few numbers.
    proposal_key, accept_key = jax.random.split(jax.random.fold_in(inputs.key, 100 + done))
    start = target.position(setting, jnp.asarray(inputs.start))
    first, transition = _begin(kernel, potential, start, inputs)
    leaves, structure = jax.tree.flatten(first)
    pairs = zip(leaves, carried, strict=True)
    state = jax.tree.unflatten(structure, [jnp.where(done == 0, *pair) for pair in pairs])

    proposals = inputs.mixture.draw(proposal_key, _CHUNK * _JUMPS)
    densities = inputs.mixture.log_density(proposals)
    log_uniform = -jax.random.exponential(accept_key, densities.shape)

    def iterate(i: Array, carry: tuple[HMCState, Array]) -> tuple[HMCState, Array]:
        state, rows = carry
        fresh = (done == 0) & (i == 0)

        def jump(j: Array, state: HMCState) -> HMCState:
            at = i * _JUMPS + j
            z = jnp.where(fresh, state.z, proposals[at])
            energy, gradient = jax.value_and_grad(potential)(z)
            gain = state.potential_energy + inputs.mixture.log_density(state.z)
            taken = fresh | (gain - energy - densities[at] > log_uniform[at])
            moved = {"z": z, "potential_energy": energy, "z_grad": gradient}
            return state._replace(
                **{name: jnp.where(taken, new, getattr(state, name)) for name, new in moved.items()}
            )

        jumped = lax.fori_loop(0, jnp.where(fresh, 1, jumps), jump, state)
        new = transition(jumped)
        facts = (new.diverging, new.energy, -new.potential_energy, new.num_steps)
        row = jnp.hstack([new.z, *facts, new.adapt_state.step_size, (jumped.z != state.z).any()])
        return new, rows.at[i].set(row)

    blank = jnp.zeros((_CHUNK, len(start) + len(STATISTICS) - 1))
    state, rows = target.objective.run(lambda: lax.fori_loop(0, count, iterate, (state, blank)))
    positions, statistics = jnp.split(rows, [len(start)], axis=1)
    points = jax.vmap(lambda z: target.point(setting, z)[0])(positions)
    log_prior = jax.vmap(lambda point: sum(target.log_prior(setting, point)))(points)
    return jax.tree.leaves(state), jnp.column_stack([positions, points, statistics, log_prior])
