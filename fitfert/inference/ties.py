"""Shares that trade off exactly, and the extremes among the solutions that therefore fit equally well.

`ties` has a row for each parameter, and a column for each direction along which the likelihood cannot change.
"""

import numpy as np
from scipy import linalg, optimize, sparse

from fitfert.core.arrays import Array
from fitfert.core.note import Note

LEAN = 0.4
"""How far a solution that leans lies from the middle of the ties towards their end. It was chosen on the bench."""


def null_directions(sums: Array, moving: Array) -> Array:
    """The directions (columns) in which the `moving` shares can go without changing any of these `sums` (rows)."""
    if not moving.any():
        return np.zeros((len(moving), 0))
    return np.asarray(np.eye(len(moving))[:, moving] @ linalg.null_space(sums[:, moving]))


def is_tied(ties: Array) -> Array:
    """Which parameters move along some tie."""
    return np.asarray(np.abs(ties).max(axis=1, initial=0) > 1e-9)


def tie_notes(names: list[str], leans: bool = False) -> list[str]:
    """What to say about these tied shares, if there are any."""
    note = f"Not identified one by one: {', '.join(names)}. Their intervals cover all the values that fit as well."
    detail = f"They trade off exactly, and the estimates are {'one' if leans else 'the middle'} of those solutions."
    return [Note(note, "tied", detail=detail, terms=names)] if names else []


def _least(points: Array, ties: Array, objectives: Array) -> tuple[Array, Array]:
    """Each point (down) slid along the ties until its objective is least, and the shares that stopped it at 0."""
    tied = is_tied(ties)
    steps = sparse.kron(sparse.eye_array(len(points)), -ties[tied])
    found = optimize.linprog(objectives.ravel(), A_ub=steps, b_ub=points[:, tied].ravel(), bounds=(None, None))
    moved, blocking = points + found.x.reshape(len(points), -1) @ ties.T, np.zeros(points.shape, bool)
    blocking[:, tied] = np.abs(found.ineqlin.marginals).reshape(len(points), -1) > 1e-9
    return np.where(tied, moved * (moved > 1e-9), points), blocking


def _objectives(ties: Array) -> Array:
    """Those that make each tied share least, and then most."""
    return np.vstack([ties[is_tied(ties)], -ties[is_tied(ties)]])


def _foremost(lean: Array, ties: Array) -> Array:
    """What, added to another objective, makes the sum that `lean` weights least before all else."""
    return np.asarray(1e3 * lean @ ties[: len(lean)])


def equivalent_solutions(
    theta: Array, covariance: Array, ties: Array, lean: Array | None = None
) -> list[tuple[Array, Array]]:
    """The middle of the solutions that fit equally well, then those in which a tied share is least or most.

    More are added until they span all the solutions, so that any quantity's range follows from its values at these.

    An extreme is where other shares reach 0, so its covariance is that of the estimate slid along the ties
    until they do.

    With weights for the first parameters in `lean`, the extremes of that sum follow, and the first solution is moved
    from the middle towards those in which it is least.
    """
    if not len(objectives := _objectives(ties)):
        return [(theta, covariance)]
    unit, usual = np.eye(len(theta)), objectives

    def reached(objectives: Array) -> dict[bytes, tuple[Array, Array]]:
        points, blocked = _least(np.tile(theta, (len(objectives), 1)), ties, objectives)
        found = {}
        for key, (point, blocking) in {b.tobytes(): (x, b) for x, b in zip(points, blocked, strict=True)}.items():
            slide = unit - ties @ np.linalg.pinv(ties[blocking]) @ unit[blocking]
            found[key] = point, slide @ covariance @ slide.T
        return found

    extremes: dict[bytes, tuple[Array, Array]] = {}
    for _ in range(ties.shape[1] + 1):
        extremes |= reached(objectives)
        spanned = np.array([(point - theta) @ ties for point, _ in extremes.values()])
        missed = linalg.null_space(np.round(spanned - spanned[0], 12), 1e-7).T
        if not len(missed) or np.array_equal(objectives, np.vstack([missed, -missed])):
            break
        objectives = np.vstack([missed, -missed])
    middle = np.mean([point for point, _ in extremes.values()], axis=0)
    if lean is not None:
        least = reached(usual + _foremost(lean, ties))
        middle += LEAN * (np.mean([point for point, _ in least.values()], axis=0) - middle)
        extremes |= least | reached(usual[:1] - _foremost(lean, ties))
    return [(np.where(is_tied(ties), middle, theta), covariance), *extremes.values()]


def analytic_centre(shares: Array, ties: Array) -> Array:
    """Among the positive shares (last axis) that `ties` makes equivalent to these, those whose product is greatest."""
    for _ in range(200):
        scaled = ties / shares[..., None]
        pull = scaled.sum(axis=-2)
        step = np.linalg.solve(np.swapaxes(scaled, -1, -2) @ scaled, pull[..., None])[..., 0]
        move = step @ ties.T
        # Newton's method, cut short wherever a share would lose over four fifths of itself.
        shares = shares + move / np.maximum(1.25 * (-move / shares).max(axis=-1, keepdims=True), 1)
        if np.abs((pull * step).sum(axis=-1)).max() < 1e-14:
            break
    return shares


def through_centre(centre: Array, ties: Array, by_centre: Array) -> Array:
    """A function's derivatives by the shares, from those by their `analytic_centre`."""
    weighted = ties / centre[:, None] ** 2
    return np.asarray(by_centre - weighted @ np.linalg.solve(ties.T @ weighted, ties.T @ by_centre))


def extreme_draws(draws: Array, ties: Array, rng: np.random.Generator, lean: Array | None = None) -> Array:
    """Each draw (down) moved to one extreme, chosen at random, of the solutions that fit as well as it does.

    The data cannot say where along a tie the truth lies, so a prior that favoured the middle would make
    intervals narrow without cause. This one favours the ends, and intervals then cover the whole tie.
    """
    if not len(objectives := _objectives(ties)):
        return draws
    # A little noise chooses an end of each tie that the objective leaves alone.
    chosen = rng.choice(objectives, len(draws)) + 1e-3 * rng.standard_normal((len(draws), ties.shape[1]))
    if lean is not None:
        chosen += (rng.random((len(draws), 1)) < LEAN) * _foremost(lean, ties)
    moved, tied = _least(draws, ties, chosen)[0], is_tied(ties)
    # The solver's tolerance must not change what the shares sum to.
    before, after = (x[:, tied].sum(axis=1, keepdims=True) for x in (draws, moved))
    return np.where(tied & (after > 0), moved * before / np.where(after > 0, after, 1), draws)
