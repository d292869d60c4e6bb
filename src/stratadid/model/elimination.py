"""Gaussian conditionals by elimination.

A density proportional to exp(b'x - x'Bx / 2) is held as a *system*: the upper triangle of the
bordered matrix [[B, b], [b', 0]]. Eliminating some unknowns integrates them out. The rows that
remain are the system of the other unknowns, and the eliminated rows say how to draw theirs given
those. The matrices are small, so plain loops beat calls to LAPACK.
"""

import math

from numpy import uint64
from numpy.random import Generator

from stratadid.arrays import Floats
from stratadid.model.compiled import kernel


@kernel
def eliminate(system: Floats, start: int, stop: int) -> None:
    """Integrate out unknowns ``start`` to ``stop - 1``, in place, ignoring those before them."""
    size, one = uint64(len(system)), uint64(1)  # unsigned indices need no test for wrapping round
    for k in range(uint64(start), uint64(stop)):
        scale = 1.0 / system[k, k]
        for i in range(k + one, size):
            factor = system[k, i] * scale
            for j in range(i, size):
                system[i, j] -= factor * system[k, j]


@kernel
def draw_eliminated(system: Floats, start: int, stop: int, x: Floats, rng: Generator) -> None:
    """Draw the eliminated unknowns ``x[start:stop]`` given the later ones in ``x``."""
    border = len(system) - 1
    for k in range(stop - 1, start - 1, -1):
        row = system[k]
        total = row[border] + math.sqrt(row[k]) * rng.standard_normal()
        for j in range(uint64(k + 1), uint64(border)):
            total -= row[j] * x[j]
        x[k] = total / row[k]


@kernel
def draw_normal(system: Floats, x: Floats, rng: Generator) -> None:
    """Draw all of ``x`` from N(B^-1 b, B^-1), using up the system."""
    eliminate(system, 0, len(system) - 1)
    draw_eliminated(system, 0, len(system) - 1, x, rng)


@kernel
def copy(source: Floats, target: Floats) -> None:
    """Copy one contiguous array over another of the same shape."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@kernel
def dot(left: Floats, right: Floats) -> float:
    """Return the inner product over the length of ``left``."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
