"""The onboard model: all that a law is told before the flight.

It is the problem as designed. What only the flight can reveal is left out: the true vehicle, the day's
air, the errors of the sensors, and the retargets to come. In a study the start is the nominal one.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from optwb.errors import OptwbError
from optwb.inputs.table import refuse
from optwb.landing.layout import POSITION, VELOCITY
from optwb.landing.model import Model
from optwb.landing.time_bounds import middle_start
from optwb.landing.trajectory import Trajectory
from optwb.numerics.arrays import length
from optwb.problem.problem import Problem
from optwb.problem.tables.air import Atmosphere
from optwb.problem.tables.dispersions import Dispersions
from optwb.problem.tables.guidance import Nominal
from optwb.problem.tables.phases import Phase

_BIASES = ("position_bias", "velocity_bias", "accelerometer_bias")
_UNKNOWN_OF_A_RIGID_BODY = ("thrust_offset", "sensors")
# A start is orbital once the centrifugal relief of its speed is this share of gravity.
_ORBITAL = 0.25
# An orbital coast is planned this share of the body's radius above the ground. On the Moon it is 14 km,
# about the periapsis from which Apollo began its descent.
_COAST_CLEARANCE = 0.008
_FLOOR_MARGIN = 0.015  # of the start's height above a coast's own floor, for the error of the burn before it


class GroundSupport(NamedTuple):
    """Work that is done for guidance before the flight, by code that does not fly."""

    solve: Callable[[Problem, int], Trajectory]  # with so many degrees of freedom
    after_coast: Callable[["OnboardModel"], Problem]


class OnboardModel(Model):
    """The model of an `onboard_problem`, with the plans that were made for it."""

    def __init__(
        self, problem: Problem, support: GroundSupport, plans: dict[Any, Any] | None = None, dof: int = 3
    ):
        super().__init__(problem)
        self.dof = dof  # of the vehicle that is flown
        self._support = support
        self._plans: dict[tuple[Problem, int], Trajectory | OptwbError] = {} if plans is None else plans
        self.consultations = 0  # calls of `optimum`, so that a flight can say that its law used a plan

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return OnboardModel, (self.problem, self._support, self._plans, self.dof)

    def optimum(self, problem: Problem | None = None, dof: int = 3) -> Trajectory:
        """The certified optimum of this model's problem, or of a variant. Raises what `solve` does.

        Each is solved once, however many flights ask for it.
        """
        key = problem or self.problem, dof
        if key not in self._plans:
            try:
                self._plans[key] = self._support.solve(*key)
            except OptwbError as error:
                self._plans[key] = error
        plan = self._plans[key]
        if isinstance(plan, OptwbError):
            raise plan
        self.consultations += 1
        return plan

    def of(self, problem: Problem, dof: int | None = None) -> "OnboardModel":
        """The model of a variant of this one's problem, with the same plans."""
        return OnboardModel(problem, self._support, self._plans, dof or self.dof)

    @cached_property
    def powered(self) -> "OnboardModel":
        """The rest of the mission, from where a law is expected to take over after any coast."""
        rest = self._support.after_coast(self)
        return self if rest is self.problem else self.of(rest)

    @property
    def has_own_waypoints(self) -> bool:
        """Whether the problem has waypoints that the user gave, and not the optimum."""
        guidance = self.problem.guidance
        return bool(guidance.waypoints) and "waypoints" not in (guidance.from_optimum or ())

    @property
    def own_ignition(self) -> float | str | None:
        """`guidance.ignition`, if the user gave it."""
        guidance = self.problem.guidance
        return None if "ignition" in (guidance.from_optimum or ()) else guidance.ignition


def onboard_problem(problem: Problem) -> Problem:
    """`problem` as guidance knows it."""
    nominal = problem.guidance.nominal
    changes = _nominal_vehicle(problem) | {
        "guidance": problem.guidance.model_copy(update={"retargets": (), "nominal": Nominal()}),
        "navigation": _with_defaults(problem.navigation, _BIASES),
        "dispersions": Dispersions(),
    }
    forecast = {key: getattr(nominal, key) for key in ("wind", "density_factor")}
    forecast = {key: value for key, value in forecast.items() if value is not None}
    if forecast and problem.air is None:
        refuse(f"guidance.nominal.{next(iter(forecast))}", "has no effect, as nothing depends on the air")
    if problem.atmosphere is not None or forecast:
        air = problem.atmosphere or Atmosphere()
        air = _with_defaults(air, ("wind", "density_factor", "gust", "turbulence")).model_copy(
            update=forecast
        )
        changes["atmosphere"] = None if air == Atmosphere() else air
    if problem.rigid_body is not None:
        changes["rigid_body"] = _with_defaults(problem.rigid_body, _UNKNOWN_OF_A_RIGID_BODY)
    return problem.model_copy(update=changes)


def flyable(problem: Problem, reserve: float) -> Problem:
    """Least fuel with the share `reserve` of the thrust kept back, and any orbital coast clear of the ground.

    The true optimum of a descent from orbit often skims the ground, where the least error is a crash.
    """
    vehicle, model = problem.vehicle, Model(problem)
    changes: dict[str, Any] = {}
    most = math.inf
    if vehicle.max_thrust is not None:
        most = max((1.0 - reserve) * vehicle.max_thrust, vehicle.min_thrust)
        changes = {"objective": "fuel", "vehicle.max_thrust": most}
    start_height = float(model.ground.altitude(middle_start(model)[POSITION]))
    clearance = min(_COAST_CLEARANCE * model.ground.radius, 0.5 * start_height)

    def with_room(phase: Phase) -> Phase:
        if phase.coasts:
            in_orbit = starts_in_orbit(model) and phase is not problem.phases[-1]
            if not in_orbit or phase.gate.altitude is not None:
                return phase
            given = phase.min_altitude
            floor = clearance if given is None else given + _FLOOR_MARGIN * max(start_height - given, 0.0)
            return phase.model_copy(update={"min_altitude": floor})
        if phase.thrust is None:
            return phase
        low, high = phase.thrust
        high = min(max((1.0 - reserve) * high, low), most)
        return phase.model_copy(update={"thrust": (min(low, high), high)})

    return problem.replace(changes | {"phases": [with_room(phase) for phase in problem.phases]})


def starts_in_orbit(model: Model) -> bool:
    """Whether the start is fast enough that a coast would carry it a good way round the body."""
    gravity = model.problem.body.constants.surface_gravity
    speed = length(middle_start(model)[VELOCITY])
    return not model.ground.flat and speed**2 > _ORBITAL * gravity * model.ground.radius


def _nominal_vehicle(problem: Problem) -> dict[str, Any]:
    """The vehicle and the phases, with `guidance.nominal` in place of the truth."""
    nominal, vehicle = problem.guidance.nominal, problem.vehicle
    known = {key: getattr(nominal, key) for key in ("mass", "max_thrust", "isp") if getattr(nominal, key)}
    phases = problem.phases
    if nominal.max_thrust and vehicle.max_thrust:
        most, factor = nominal.max_thrust, nominal.max_thrust / vehicle.max_thrust
        known["min_thrust"] = min(factor * vehicle.min_thrust, most)
        phases = tuple(
            phase.model_copy(update={"thrust": tuple(min(factor * level, most) for level in phase.thrust)})
            if phase.thrust
            else phase
            for phase in phases
        )
    if nominal.mass and vehicle.dry_mass:
        # The gauge reads the propellant truly, so an error of mass is one of the dry mass.
        known["dry_mass"] = max(vehicle.dry_mass + nominal.mass - vehicle.mass, 1e-3 * nominal.mass)
    return {"vehicle": vehicle.model_copy(update=known), "phases": phases}


def _with_defaults(table: Any, keys: tuple[str, ...]) -> Any:
    return table.model_copy(update={key: type(table).model_fields[key].default for key in keys})
