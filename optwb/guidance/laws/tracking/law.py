"""`tracking`: follow a stored reference by the clock, with the feedback of `gains`."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from optwb.errors import InputError, OptwbError
from optwb.guidance.interface import Command, State, Target
from optwb.guidance.laws.tracking.gains import RESERVE, GainSchedule, gain_schedule, usual_reserve
from optwb.guidance.laws.tracking.rigid import RigidSchedule, rigid_schedule
from optwb.guidance.onboard.model import OnboardModel, flyable
from optwb.guidance.replanning.pilot import Pilot, corrected
from optwb.guidance.replanning.preflight import as_planned, given_sequence, nominal_optimum
from optwb.guidance.sequencer.legs import guidance_period
from optwb.landing.layout import MASS, MOTION, POSITION, VELOCITY
from optwb.landing.model import Model
from optwb.landing.trajectory import Trajectory
from optwb.numerics.arrays import Array, length
from optwb.problem.problem import Problem

_ATTITUDE_LIMITS = (("gimbal", "max_deg"), ("gimbal", "max_rate_deg"), ("jets", "torque"))
# The reference may use this share of those. Feedback takes about as much, and disturbances the rest.
_TORQUE_SHARE = 0.35
_SHORTEST_REACH = 5.0  # s; nearer the end, an error shows in the verdict itself


class Tracking(Pilot):
    """`reference` is a solution or a loaded reference; left out, it is the nominal optimum."""

    def __init__(
        self,
        model: OnboardModel,
        *,
        reserve: Annotated[float, Field(ge=0.0, le=0.5)] | None = None,
        reference: Any = None,
    ) -> None:
        super().__init__(model)
        if given := given_sequence(model):
            raise InputError(f"tracking cannot fly this problem: it follows its reference, and not {given}")
        problem = as_planned(model.problem)
        self.notes: list[str] = []
        stored = None if reference is None else _checked(reference, Model(problem), model.dof)
        period = guidance_period(model)
        if model.dof == 6 and stored is None:
            reserve = RESERVE if reserve is None else reserve
            stored = _rigid_optimum(model, problem, reserve)
            self.notes += (
                [] if stored else ["The rigid body has no optimum, so the reference is a point mass's."]
            )
        if stored is not None and stored.rotation is not None:
            self.schedule: GainSchedule = rigid_schedule(problem, stored, period)
        else:
            trajectory = stored or nominal_optimum("tracking", model, problem)
            reserve = usual_reserve(problem, trajectory) if reserve is None else reserve
            self.schedule = gain_schedule(problem, trajectory, reserve, period)
        if (kept := self.schedule.reserve) < 0.9 * (RESERVE if reserve is None else reserve):
            self.notes.append(f"The reference keeps only {max(kept, 0.0):.1%} of the thrust in reserve.")
        self._room, self._is_out_of_reach = _room(self.schedule), False
        self._last_ignition = np.flatnonzero(self.schedule.thrust_range[:, 1] == 0.0).max(initial=-1) + 1
        # The vehicle that is steered is ahead of the true one by the engine's lag.
        self._row = int(np.abs(self.schedule.times[:-1] - self.lag.seconds).argmin())
        self._offset = np.zeros(3), np.zeros(3)  # of a rigid body's axis from the reference's, and its rate

    def steer(self, state: State, target: Target) -> Command | None:
        schedule, row = self.schedule, self._row
        if row == len(schedule.gains):
            return None
        self._row += 1
        span, time_to_go = schedule.times[[row + 1, -1]] - schedule.times[row]
        phase = min(int(schedule.phases[row]), len(self.model.phases) - 1)
        estimate = self.lag.prompt(state)
        error = schedule.states[row, MOTION] - estimate[MOTION]
        error[POSITION] += self._moved(target)
        self._note_reach(state.time, row, error, time_to_go)
        if isinstance(schedule, RigidSchedule):
            size, direction = self._for_rigid_body(schedule, row, error, span)
        else:
            planned = schedule.acceleration[row] + 1e-9 * schedule.direction[row]
            wanted = corrected(planned, schedule.gains[row] @ error)
            size, direction = length(wanted), wanted / length(wanted)
        thrust = self.thrust_within(size * estimate[MASS] / self.forces.gain, phase)
        return Command(thrust if schedule.thrust_range[row, 1] else 0.0, direction, time_to_go, span, phase)

    def _note_reach(self, time: float, row: int, error: Array, time_to_go: float) -> None:
        """Say, once, that the last burn is further off its reference than the throttle can make up."""
        if self._is_out_of_reach or row < self._last_ignition or time_to_go < _SHORTEST_REACH:
            return
        off = float((error[POSITION] + 0.5 * time_to_go * error[VELOCITY]) @ self.schedule.direction[row])
        reach = self._room[row, int(off > 0.0)] * time_to_go / 4.0
        if abs(off) > reach + self.model.problem.touchdown.position:
            self._is_out_of_reach = True
            self.notes.append(
                f"At {time:.1f} s it was {abs(off):.0f} m off its reference along the thrust, and the "
                f"throttle can close about {reach:.0f} m. It cannot change the time of a burn, as primer can."
            )

    def _for_rigid_body(
        self, schedule: RigidSchedule, row: int, error: Array, span: float
    ) -> tuple[float, Array]:
        """The thrust acceleration, and where the body's axis is to point."""
        offset, rate = self._offset
        controls = schedule.gains[row] @ np.concatenate([error, -offset, -rate])
        self._offset = offset + span * (rate + 0.5 * span * controls[1:]), rate + span * controls[1:]
        axis = schedule.body_axis[row] + 0.5 * (offset + self._offset[0])
        return length(schedule.acceleration[row]) + controls[0], axis / length(axis)

    def _moved(self, target: Target) -> Array:
        """A retarget moves the whole reference, and leaves the rest to the feedback."""
        site = self.model.ground.below(target.position)
        return np.asarray(site - self.model.site)


def _room(schedule: GainSchedule) -> Array:
    """From each row to the end: the delta-v, in m/s, that the throttle could take away, and could add."""
    room = np.abs(schedule.spare_acceleration) * np.diff(schedule.times)[:, None]
    return np.asarray(np.cumsum(room[::-1], axis=0)[::-1])


def _rigid_optimum(model: OnboardModel, problem: Problem, reserve: float) -> Trajectory | None:
    """With thrust in reserve, and with torque left for the attitude loop, which only reacts to errors."""
    body, changes = problem.rigid_body, {}
    for part, key in _ATTITUDE_LIMITS:
        if (limit := getattr(getattr(body, part), key, None)) is not None:
            changes[f"rigid_body.{part}.{key}"] = (_TORQUE_SHARE * np.asarray(limit)).tolist()
    try:
        return model.optimum(flyable(problem, reserve).replace(changes), 6)
    except OptwbError:
        return None


def _checked(reference: Any, model: Model, dof: int) -> Trajectory:
    """The trajectory of a stored reference, if it is one of this landing."""
    trajectory = getattr(reference, "trajectory", None)
    if not isinstance(trajectory, Trajectory):
        raise InputError(
            "option reference of tracking: give a solution, or what optwb.load_reference returns"
        )
    if trajectory.rotation is not None and dof != 6:
        raise InputError("option reference of tracking: it is a rigid body's, so fly it with dof 6")
    if len(trajectory.phase_times) + 1 != len(model.phases):
        raise InputError(
            f"option reference of tracking: it has {len(trajectory.phase_times) + 1} phase(s), and this "
            f"flight has {len(model.phases)}, counting any that an upright touchdown adds"
        )
    miss = length(trajectory.curve.values[-1, -1, POSITION] - model.end_position)
    if miss > model.problem.touchdown.position:
        raise InputError(f"option reference of tracking: it ends {miss:.4g} m from this problem's target")
    return trajectory
