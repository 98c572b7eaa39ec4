"""Make an engine that lags act like a prompt one.

If the thrust vector follows its command with the time constant τ, the point r + τ v moves exactly as a
vehicle with a prompt engine would, and the true vehicle trails that point. Only the size of a real engine's
thrust lags, so the commanded direction is made to lag with it.
"""

import math

import numpy as np

from optwb.guidance.interface import Command, State
from optwb.numerics.arrays import Array, length

_UNLIT = 0.01  # of the weight; stands for the thrust of an unlit engine, whose direction still counts


class Lag:
    """Ask for the `prompt` state as a cycle begins, and pass that cycle's command through `lagged`."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._thrust: Array | None = None  # N, at the end of the last cycle
        self._unsensed = np.zeros(3)  # N; what that differs by from the cycle's mean, which is what is sensed

    def prompt(self, state: State) -> Array:
        """Position, velocity and mass of the vehicle with the prompt engine."""
        sensed = state.sensed + self._unsensed / state.mass
        position = state.position + self.seconds * state.velocity
        velocity = state.velocity + self.seconds * (state.gravity + sensed)
        mass = state.mass * (1.0 - self.seconds * length(sensed) / state.exhaust_speed)
        return np.concatenate([position, velocity, [mass]])

    def lagged(self, state: State, command: Command) -> Command:
        """The command for the true vehicle."""
        if not self.seconds:
            return command
        wanted = max(command.thrust, _UNLIT * state.mass * length(state.gravity)) * command.direction
        behind = 0.0 if self._thrust is None else self._thrust - wanted  # it starts at its first command
        spans = command.span / self.seconds
        mean = wanted - behind * math.expm1(-spans) / spans
        self._thrust = wanted + behind * math.exp(-spans)
        self._unsensed = self._thrust - mean
        return command._replace(direction=mean / length(mean))
