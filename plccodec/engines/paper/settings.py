"""The numbers that fix the loop, and their limits."""

import math
import struct
from dataclasses import astuple, dataclass

from plccodec.engines.paper.components import Components
from plccodec.engines.paper.schedules import Schedule, check_range
from plccodec.errors import OptionError
from plccodec.support.packing import Fields, varint

MAX_WINDOW = 1024
#: N·M, which bounds the tables and the work of a sample.
MAX_MATRIX = 2**20
#: Damping times M: going back through the window, a damped component grows by e to this power.
MAX_DECAY = 8
MIN_LAMBDA1, MAX_LAMBDA = 1e-6, 1e12


@dataclass(frozen=True)
class PaperSettings:
    """The symbols of equation (3).

    Attributes:
        components: Z, as z·τ.
        window: M.
        lambda1: The weight of a smooth update; the gradient step is 1/λ₁.
        lambda2: The weight of sparsity.
        delta: The steepness of f, which stands in for the sign.
        sigma: How near the penalty g is to counting the components.
    """

    components: Components
    window: int
    lambda1: float
    lambda2: float
    delta: Schedule
    sigma: Schedule

    def __post_init__(self) -> None:
        check_range("the window", self.window, 1, MAX_WINDOW)
        check_range("lambda1", self.lambda1, MIN_LAMBDA1, MAX_LAMBDA)
        check_range("lambda2", self.lambda2, 0, MAX_LAMBDA)
        self.delta.check("delta")
        self.sigma.check("sigma")
        if self.components.size * self.window > MAX_MATRIX:
            raise OptionError(
                f"the grid is too large: {self.components.size} components times a window of "
                f"{self.window} is over {MAX_MATRIX}"
            )
        if (decay := max(self.components.dampings) * self.window) > MAX_DECAY:
            raise OptionError(
                f"the grid is damped too strongly: damping × tau × window is {decay:.4g}, and the "
                f"limit is {MAX_DECAY}; shorten the window"
            )

    @property
    def is_quick(self) -> bool:
        """Whether a sign moves the very next level its own way, as in delta modulation."""
        turns = sum(math.cos(math.tau * frequency) for frequency in self.components.frequencies)
        return self.window <= 4 and turns > 0.3 * self.components.size

    def pack(self) -> bytes:
        numbers = (self.lambda1, self.lambda2, *astuple(self.delta), *astuple(self.sigma))
        return varint(self.window) + struct.pack(">8d", *numbers) + self.components.pack()

    @classmethod
    def unpack(cls, fields: Fields) -> "PaperSettings":
        window = fields.varint("the window", MAX_WINDOW)
        lambda1, lambda2 = fields.unpack("2d")
        delta, sigma = Schedule(*fields.unpack("3d")), Schedule(*fields.unpack("3d"))
        return cls(Components.unpack(fields), window, lambda1, lambda2, delta, sigma)
