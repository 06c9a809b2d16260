"""Non-negative least squares over products of codewords.

This is Lawson and Hanson's method. `scipy.optimize.nnls` would need the 16 × V² matrix and transforms all of
it in every step; here a step costs one 4-term product per pair of codewords.
"""

import numpy as np

from circ_compile.support.arrays import Array, Reals
from circ_compile.support.jit import kernel, kernel_with

TERMS = 16
_MOST_STEPS = 200
_SOLVED = 1e-14


@kernel
def fit_products(targets: Reals, left: Reals, right: Reals) -> tuple[Reals, Array, Reals]:
    """For each 4×4 target, weights λ ≥ 0 for which Σ λ·left[a]⊗right[b] is nearest to it.

    Returns `TERMS` weights and pairs (a, b) for each, and the Euclidean norm of what is left over.
    """
    weights, pairs = np.zeros((len(targets), TERMS)), np.zeros((len(targets), TERMS, 2), np.uint8)
    misses = np.zeros(len(targets))
    right_columns = np.ascontiguousarray(right.T)
    basis, triangle = np.empty((TERMS, TERMS)), np.empty((TERMS, TERMS))
    target, residual, along, trial = np.empty(TERMS), np.empty(TERMS), np.empty(TERMS), np.empty(TERMS)
    for index in range(len(targets)):
        scale, weight, pair, count = targets[index, 0, 0], weights[index], pairs[index], 0
        if scale < 1e-15:
            continue
        for i in range(TERMS):
            target[i] = residual[i] = targets[index, i >> 2, i & 3] / scale
        for _ in range(_MOST_STEPS):
            miss = np.sqrt(_dot(residual, residual))
            if count == TERMS or miss < _SOLVED:
                break
            pair[count, 0], pair[count, 1], slope = _steepest(residual, left, right_columns)
            if slope < 1e-7 * miss or not _extend(basis, triangle, along, target, left, right, pair, count):
                break
            count = _settle(basis, triangle, along, target, left, right, pair, count + 1, weight, trial)
            for i in range(TERMS):
                residual[i] = target[i]
            for k in range(count):
                for i in range(TERMS):
                    residual[i] -= along[k] * basis[k, i]
        for k in range(TERMS):
            weight[k] = weight[k] * scale if k < count else 0
        misses[index] = scale * np.sqrt(_dot(residual, residual))
    return weights, pairs, misses


@kernel_with(fastmath=True, inline="always")
def _dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for i in range(TERMS):
        total += a[i] * b[i]
    return total


@kernel_with(fastmath=True)
def _steepest(r: Reals, left: Reals, right_columns: Reals) -> tuple[int, int, float]:
    """The pair of codewords with the largest inner product with the residual."""
    best, best_a, best_b = -1.0, 0, 0
    c0, c1, c2, c3 = right_columns[0], right_columns[1], right_columns[2], right_columns[3]
    for a in range(len(left)):
        s0, s1, s2, s3 = left[a, 0], left[a, 1], left[a, 2], left[a, 3]
        t0 = s0 * r[0] + s1 * r[4] + s2 * r[8] + s3 * r[12]
        t1 = s0 * r[1] + s1 * r[5] + s2 * r[9] + s3 * r[13]
        t2 = s0 * r[2] + s1 * r[6] + s2 * r[10] + s3 * r[14]
        t3 = s0 * r[3] + s1 * r[7] + s2 * r[11] + s3 * r[15]
        better = 0
        for b in range(len(c0)):  # counting vectorises, and finding the position does not
            better += t0 * c0[b] + t1 * c1[b] + t2 * c2[b] + t3 * c3[b] > best
        for b in range(len(c0) if better else 0):
            value = t0 * c0[b] + t1 * c1[b] + t2 * c2[b] + t3 * c3[b]
            if value > best:
                best, best_a, best_b = value, a, b
    return best_a, best_b, best


@kernel_with(fastmath=True)
def _extend(
    basis: Reals, triangle: Reals, along: Reals, target: Reals, left: Reals, right: Reals, pair: Array, k: int
) -> bool:
    """Add column `k` to the QR factors by Gram–Schmidt, done twice. False if it is not independent."""
    for i in range(TERMS):
        basis[k, i], triangle[i, k] = left[pair[k, 0], i >> 2] * right[pair[k, 1], i & 3], 0
    for _ in range(2):
        for j in range(k):
            overlap = 0.0
            for i in range(TERMS):
                overlap += basis[j, i] * basis[k, i]
            triangle[j, k] += overlap
            for i in range(TERMS):
                basis[k, i] -= overlap * basis[j, i]
    triangle[k, k] = np.sqrt(_dot(basis[k], basis[k]))
    for i in range(TERMS):
        basis[k, i] /= max(triangle[k, k], 1e-10)
    along[k] = _dot(basis[k], target)
    return bool(triangle[k, k] > 1e-10)


@kernel
def _settle(
    basis: Reals,
    triangle: Reals,
    along: Reals,
    target: Reals,
    left: Reals,
    right: Reals,
    pair: Array,
    count: int,
    weight: Reals,
    trial: Reals,
) -> int:
    """Move the weights towards the least-squares solution, dropping each column whose weight reaches 0."""
    weight[count - 1] = 0
    while count:
        step, blocking = 1.0, -1
        for k in range(count - 1, -1, -1):
            value = along[k]
            for j in range(k + 1, count):
                value -= triangle[k, j] * trial[j]
            trial[k] = value / max(triangle[k, k], 1e-10)
            if trial[k] < 0 and weight[k] / (weight[k] - trial[k]) <= step:
                step, blocking = weight[k] / (weight[k] - trial[k]), k
        for k in range(count):
            weight[k] = max(0.0, weight[k] + step * (trial[k] - weight[k]))
        if blocking < 0:
            break
        count -= 1
        for k in range(blocking, count):
            weight[k], pair[k, 0], pair[k, 1] = weight[k + 1], pair[k + 1, 0], pair[k + 1, 1]
            _extend(basis, triangle, along, target, left, right, pair, k)
    return count
