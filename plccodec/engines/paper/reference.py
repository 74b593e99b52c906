"""The paper's algorithm in plain NumPy, to be read beside it, with its equations' numbers.

The codec runs kernels/paper.c instead, which the tests hold to this. Windows are newest first.
"""

import numpy as np

from plccodec.engines.paper.settings import PaperSettings
from plccodec.support.arrays import Complexes, Floats


def csgn(value: complex) -> complex:
    return complex(1 if value.real >= 0 else -1, 1 if value.imag >= 0 else -1)


def f(s: Floats, delta: float) -> Floats:
    """The differentiable stand-in for the sign."""
    value: Floats = 2 / np.pi * np.arctan(delta * s)
    return value


def f_slope(s: Floats, delta: float) -> Floats:
    """f′."""
    slope: Floats = 2 / np.pi * delta / (1 + (delta * s) ** 2)
    return slope


def smallest_root(alpha: float, beta: float, lambda1: float, sigma: float) -> float:
    """|Ŝ| for one component, from the cubic (9).

    Departure: where α ≤ β the cost has its minimum at 0, so that is the answer. The paper raises σ
    instead, which cannot help once α ≤ 2λ₂/π.
    """
    if alpha <= beta:
        return 0.0
    roots = np.roots([2 * lambda1 * sigma**2, -alpha * sigma**2, 2 * lambda1, beta - alpha])
    return float(min(root.real for root in roots if root.imag == 0 and root.real >= 0))


class Estimator:
    """The "sparse component estimation" and "predict & hold" blocks of Figure 1.

    The encoder calls `update(csgn(x - level()))` for each sample, and the decoder `update(sign)`.

    Attributes:
        state: Ŝ.
    """

    def __init__(self, settings: PaperSettings, *, is_complex: bool = True) -> None:
        exponents = np.array(settings.components.exponents)
        self._settings, self._is_complex = settings, is_complex
        self._phi = np.exp(-np.outer(np.arange(settings.window), exponents))  # (1)
        self._predictor = np.exp(exponents)
        # Departure: δ and σ stop growing at a cap.
        self._schedules = zip(settings.delta.values(), settings.sigma.values(), strict=True)
        self._levels: Complexes = np.zeros(0, np.complex128)
        self._signs: Complexes = np.zeros(0, np.complex128)
        self.state: Complexes = np.zeros_like(exponents)

    def level(self) -> complex:
        """ℓ for the next sample: the sum of P ⊙ Ŝ."""
        return complex(np.sum(self._predictor * self.state))

    def update(self, sign: complex) -> None:
        """One step towards the minimum of (3), with the window moved on to the new sign."""
        lambda1, lambda2 = self._settings.lambda1, self._settings.lambda2
        delta, sigma = next(self._schedules)
        self._levels = np.r_[self.level(), self._levels][: self._settings.window]
        self._signs = np.r_[sign, self._signs][: self._settings.window]
        phi = self._phi[: len(self._levels)]

        # The first term of (4). Departure: it is taken at P ⊙ Ŝ, since the window has moved on.
        predicted = self._predictor * self.state
        error = phi @ predicted - self._levels
        # Departure: f′ multiplies the residual part by part, as the gradient of (3) has it.
        real = f_slope(error.real, delta) * (f(error.real, delta) - self._signs.real)
        imag = f_slope(error.imag, delta) * (f(error.imag, delta) - self._signs.imag)
        gradient = 2 * phi.conj().T @ (real + 1j * imag if self._is_complex else real)

        y = 2 * lambda1 * predicted - gradient  # the right side of (6)
        beta = lambda2 / np.arctan(sigma)
        magnitudes = [smallest_root(alpha, beta, lambda1, sigma) for alpha in abs(y)]  # (8), (9)
        self.state = np.array(magnitudes) * np.exp(1j * np.angle(y))  # (7)

    def margins(self) -> Complexes:
        """ΦŜ − L, over the window."""
        margins: Complexes = self._phi[: len(self._levels)] @ self.state - self._levels
        return margins

    def revise(self, signs: Complexes) -> None:
        """Take the window's signs from the error correction."""
        self._signs = signs


def correct_errors(
    errors: Floats, received: Floats, margins: Floats, u: Floats, epsilon: float, theta: float
) -> Floats:
    """One step of (10) on one part, real or imaginary, of the window. Returns the new E.

    Args:
        errors: E of the sample before, moved on, with 0 for the new sign.
        received: B̂.
        margins: ΦŜ − L.
        u: Uniform random numbers in [0, 1).
    """
    expected = np.where(margins >= 0, 1, -1)
    gradient = -4 * received * (received * (1 - 2 * errors) - expected) + theta  # (12)
    relaxed = errors - epsilon * gradient / np.linalg.norm(gradient)  # (11)
    return np.where(relaxed > u, 1.0, 0.0)  # (13)
