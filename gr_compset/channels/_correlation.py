"""How alike the fading is from one antenna to the next."""

from typing import Any

import numpy as np

from .._checks import real

# TS 36.101, annex B.2.3: between the two outermost antennas, of a base station that sends and of a
# handset that receives.
_NAMED = {
    "tx_correlation": {"low": 0.0, "medium": 0.3, "high": 0.9},
    "rx_correlation": {"low": 0.0, "medium": 0.9, "high": 0.9},
}
_UNCORRELATED = 1e-9  # stands for 0, which has no logarithm


def correlation_root(name: str, value: Any, size: int) -> np.ndarray:
    """R^(1/2), for a matrix R, a number or one of 3GPP's names.

    A number ρ stands for R[i, k] = ρ^|i - k|, and a name for ρ^(((i - k) / (size - 1))²).
    """
    apart = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    if isinstance(value, str):
        outermost = _NAMED[name].get(value.strip().lower())
        matrix = np.zeros(0) if outermost is None else outermost ** (apart / max(size - 1, 1)) ** 2
    elif (matrix := np.asarray(value)).ndim == 0:
        matrix = real(name, value, 0, 1) ** apart
    is_hermitian = (
        matrix.dtype.kind in "iufc"
        and matrix.shape == (size, size)
        and np.allclose(matrix, matrix.conj().T)
    )
    if (
        not is_hermitian
        or not np.allclose(matrix.diagonal(), 1)
        or np.linalg.eigvalsh(matrix)[0] < -1e-6
    ):
        raise ValueError(
            f"{name} must be low, medium, high, a number from 0 to 1, or a {size} x {size} "
            f"correlation matrix: Hermitian, positive, and with ones on its diagonal; got {value!r}"
        )
    return _root(matrix)


def _root(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T


def correlated_phasors(matrix: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A draw of unit magnitudes that correlate as `matrix` does, for a line of sight.

    Gaussian phases θ give |E exp(j(θ_i - θ_k))| = exp(-var(θ_i - θ_k) / 2), which sets each of
    those variances. The matrix's own phases are those of its strongest eigenvector.
    """
    half_variances = -np.log(np.clip(np.abs(matrix), _UNCORRELATED, 1))
    covariance = half_variances[:, :1] + half_variances[:1] - half_variances  # of θ_i - θ_0
    phases = _root(covariance) @ rng.standard_normal(len(matrix))
    return np.exp(1j * (phases + np.angle(np.linalg.eigh(matrix)[1][:, -1])))
