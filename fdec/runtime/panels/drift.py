"""The growth of a ringing mode that frozen coefficients do not show, since it comes from their change.

In u'' + w(t)^2 u = 0 the amplitude goes like w^(-1/2). And where a kernel is split into factors of t and of s, all its
slope at s = t lies in their change. For D^q X = C(t) X, with an eigenvalue z and eigenvectors x and y of C, the WKB
method gives X the amplitude x z^((1 - q) / 2q), if x is scaled so that y x' = 0.
"""

import numpy as np

from fdec.runtime.numbers import Array, scatter
from fdec.runtime.panels.fast_modes import TILT, modes_of

STEP = 1e-6  # of a panel, over which the change is taken
APART = 0.05  # of an eigenvalue. One with a neighbour nearer than this has no eigenvector of its own that can be traced


def drift(matrices: Array, later: Array, order: float, rates: Array, unknowns: tuple[Array, Array]) -> Array:
    """For each sample, the exponent by which its most growing fast mode would drift across the panel, or zero.

    Args:
        matrices: C at each sample.
        later: The same, a STEP further on.
        order: q.
        rates: Of each sample's panel.
        unknowns: For each, its density and its order as a multiple of q. X begins with I^q of the densities.
    """
    result = np.zeros(len(matrices))
    powers = np.linalg.eigvals(matrices).astype(complex)
    modes = modes_of(powers, order)
    neighbours = (abs(powers[:, :, None] - powers[:, None]) <= APART * abs(powers[:, :, None])).sum(axis=2)
    is_traced = (abs(modes) > rates[:, None]) & (abs(modes.real) < TILT * abs(modes.imag)) & (neighbours == 1)
    samples = np.flatnonzero(is_traced.any(axis=1))
    z = powers[samples, np.where(is_traced, modes.real, -np.inf)[samples].argmax(axis=1)][:, None, None]
    now, later, size = matrices[samples], later[samples], matrices.shape[1]
    try:  # by inverse iteration, from just beside the eigenvalue
        inverses = np.linalg.inv(np.array([now, later]) - z * (1 + STEP * (1 + 1j)) * np.eye(size)) * (STEP * z)
    except np.linalg.LinAlgError:
        return result
    projectors = inverses @ inverses @ inverses
    x, x_later = projectors @ scatter(size)[:, None]
    y = scatter(size)[None] @ projectors[0]
    x, x_later = x / (y @ x), x_later / (y @ x_later)
    z_later = z + y @ (later - now) @ x
    densities, degrees = unknowns

    def amplitude(x: Array, z: Array) -> Array:
        return np.linalg.norm(x[:, densities, 0] * abs(z[:, 0]) ** (1 - degrees + (1 - order) / (2 * order)), axis=1)

    result[samples] = np.nan_to_num(np.log(amplitude(x_later, z_later) / amplitude(x, z)), posinf=0, neginf=0) / STEP
    return result
