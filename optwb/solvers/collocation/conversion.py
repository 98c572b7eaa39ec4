"""Turn the general layer's result into a landing trajectory."""

import numpy as np

from optwb import ocp
from optwb.landing.hamiltonian import with_hamiltonian
from optwb.landing.model import Model
from optwb.landing.trajectory import Trajectory
from optwb.numerics.piecewise import Piecewise

_STATES = ("position", "velocity", "mass")
_JUMP = 1e-3  # of the greatest thrust; a smaller step between two arcs is no switch


def to_trajectory(model: Model, result: ocp.Result) -> Trajectory:
    """The very polynomials of the result, with the Hamiltonian and the switching function beside them."""
    phase = result.phase
    thrust, direction = phase.controls["thrust"], phase.controls["direction"]
    signals = [*(phase.states[n] for n in _STATES), thrust, direction, *(phase.costates[n] for n in _STATES)]
    rows = np.concatenate([signal.polynomial.values for signal in signals], axis=-1)
    least_step = _JUMP * thrust(phase.times).max()
    switches = tuple(
        time
        for time in phase.switch_times
        if np.linalg.norm(
            thrust(time) * direction(time) - thrust(time, before=True) * direction(time, before=True)
        )
        > least_step
    )
    return Trajectory(
        Piecewise(thrust.polynomial.breaks, with_hamiltonian(model, rows)), switches, model.thrust_range
    )
