"""Linear algebra for tall data.

A design matrix is stored one covariate per row (p by n), so each covariate is contiguous. Sums over
observations are kernels and not BLAS calls, because BLAS's rounding depends on its thread count.
"""

import numpy as np

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.numerics.compilation import summing_kernel

BLOCK = 2048  # Observations per block: a block of every covariate stays in cache.
ALIAS_TOLERANCE = np.finfo(float).eps ** 0.75  # As R's toler.chol.


@summing_kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def crossprod(a: Floats, b: Floats) -> Floats:
    """a @ b.T"""
    return _crossprod(np.ascontiguousarray(a), np.ascontiguousarray(b), np.zeros((len(a), len(b))))


@summing_kernel
def _crossprod(a: Floats, b: Floats, out: Floats) -> Floats:
    for start in range(0, a.shape[1], BLOCK):
        for j in range(len(a)):
            for k in range(len(b)):
                out[j, k] += dot(a[j][start : start + BLOCK], b[k][start : start + BLOCK])
    return out


def combine(x: Floats, coefficients: Floats) -> Floats:
    """coefficients @ x"""
    out = np.zeros(x.shape[1])
    _add_combination(np.ascontiguousarray(x), coefficients, out)
    return out


@summing_kernel
def _add_combination(x: Floats, coefficients: Floats, out: Floats) -> None:
    for start in range(0, len(out), BLOCK):
        block = out[start : start + BLOCK]
        for j in range(len(x)):
            values = x[j][start : start + BLOCK]
            for i in range(len(block)):
                block[i] += coefficients[j] * values[i]


def project(x: Floats, v: Floats) -> Floats:
    """x @ v"""
    return crossprod(x, v.reshape(1, -1))[:, 0].copy()


def independent_columns(gram: Floats, size: Floats, rows: int) -> Bools:
    """Which columns add something to those before them, given the matrix of their cross-products.

    `size` is the magnitude of the sums that formed each diagonal entry, against which rounding is judged.
    """
    tolerance = ALIAS_TOLERANCE * max(1.0, np.sqrt(rows / 1000))
    rest = gram.copy()
    keep = np.zeros(len(gram), dtype=bool)
    for j in range(len(gram)):
        keep[j] = rest[j, j] > tolerance * size[j]
        if keep[j]:
            rest[j:, j:] -= np.outer(rest[j:, j], rest[j, j:] / rest[j, j])
    return keep


def is_positive_definite(matrix: Floats) -> bool:
    return bool(independent_columns(matrix, np.zeros(len(matrix)), 0).all())


def inverse(information: Floats) -> Floats:
    """The inverse of a symmetric matrix, forced to be positive definite.

    A direction in which the likelihood is flat, or curves the wrong way, gets a huge or a reflected
    variance. A Newton step then still points uphill, and a standard error shows that nothing is known.
    """
    scale = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-150))
    values, vectors = np.linalg.eigh(information / (scale * scale[:, None]))
    vectors = vectors / scale[:, None]
    result: Floats = (vectors / np.maximum(np.abs(values), 1e-15)) @ vectors.T
    return result


def made_positive(information: Floats) -> Floats:
    """The positive definite matrix whose inverse is inverse(information)."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-150))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    if (values > 1e-15).all():
        return information
    vectors = vectors * scale[:, None]
    result: Floats = (vectors * np.maximum(np.abs(values), 1e-15)) @ vectors.T
    return result


def quadratic_test(vector: Floats, variance: Floats) -> float:
    """vector' variance^-1 vector, leaving out the directions that have no variance."""
    keep = independent_columns(variance, np.diag(variance), 0)
    return float(vector[keep] @ inverse(variance[np.ix_(keep, keep)]) @ vector[keep])


def least_squares(x: Floats, target: Floats, weights: Floats) -> Floats:
    """The coefficients whose combination of `x` comes nearest to `target`."""
    weighted = x * weights
    return inverse(crossprod(weighted, x)) @ project(weighted, target)
