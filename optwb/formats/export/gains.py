"""`gains.csv`: a reference with a thrust reserve and its feedback gains, for another tool to fly."""

from typing import BinaryIO

import numpy as np

from optwb.errors import InputError
from optwb.formats.export.source import Source, comment_lines
from optwb.guidance.laws.tracking.gains import gain_schedule, usual_reserve
from optwb.guidance.laws.tracking.law import Tracking
from optwb.guidance.onboard.model import onboard_problem
from optwb.inputs.options import checked_options
from optwb.landing.layout import POSITION, STATE
from optwb.landing.model import Model
from optwb.landing.variants import to_site

_MOST_ROWS = 200_000
_MOTION = ("x", "y", "z", "vx", "vy", "vz")
COLUMNS = (
    *("time", *_MOTION, "mass", "ax", "ay", "az", "min_thrust", "max_thrust"),
    *(f"k_a{axis}_{name}" for axis in "xyz" for name in _MOTION),
)
_LAW = (
    "At each row's time, command the thrust acceleration (ax, ay, az) + K (the row's position and velocity - "
    "the vehicle's), where K is the k_ columns as 3 rows of 6. Multiply by the vehicle's mass, keep the size "
    "between min_thrust and max_thrust, and hold that thrust until the next row. The last row is the end."
)


class Gains:
    """The table of a solution. Its reserve is the problem's `guidance.options.tracking.reserve`."""

    def __init__(self, source: Source, step: float) -> None:
        if source.status == "flight":
            raise InputError("the gains format is for a solution or a reference, not a flight")
        if source.trajectory.rotation is not None:
            raise InputError("the gains format is for a point mass; solve the problem with dof 3")
        if source.trajectory.flight_time / step > _MOST_ROWS:
            raise InputError(f"a step of {step:g} s gives more than {_MOST_ROWS:,} rows; take a longer one")
        problem, values = source.problem, source.trajectory.curve.values
        options = checked_options("tracking", Tracking, problem.guidance.options.get("tracking", {}))
        model = Model(problem)
        if model.ground.flat and problem.free_site:
            raise InputError("the gains format needs a fixed site; give the start relative to the one chosen")
        if problem.free_site or model.free_angles:
            site = model.ground.below(values[-1, -1, POSITION]) if problem.free_site else model.site
            problem = to_site(model, site, model.nearest_angles(values[0, 0, STATE]))
        self._source = source
        if (reserve := options.get("reserve")) is None:
            reserve = usual_reserve(problem, source.trajectory)
        self.schedule = gain_schedule(onboard_problem(problem), source.trajectory, reserve, step)

    @property
    def notes(self) -> list[str]:
        """What a reader must know to fly the rows."""
        moved = (
            f"These rows are NOT the certified flight: they are the best one near it that keeps "
            f"{max(self.schedule.reserve, 0.0):.1%} of the thrust in reserve, and margins from other limits."
        )
        return [moved, self._source.axes, "Units are SI.", _LAW, self._authority]

    @property
    def _authority(self) -> str:
        """A spare acceleration a, used one way and then the other, moves the vehicle by a t² / 4."""
        schedule = self.schedule
        lit = schedule.thrust_range[:, 1] > 0.0
        spare = round(max(0.0, float(schedule.spare_acceleration[lit, 1].min())), 4)
        return (
            "The feedback closes only small errors, since it cannot change the time of anything. "
            f"Where the thrust is nearest its limit, {spare:.2g} m/s^2 is spare. In t seconds of such a burn "
            f"it closes a position error along the thrust of roughly {spare:.2g} t^2 / 4 metres, "
            "and less with errors of velocity or thrust too. This is an estimate, not a guarantee: "
            "fly your own start errors."
        )

    def write(self, file: BinaryIO) -> None:
        """Comment lines that begin with #, a line of names, then the rows."""
        schedule = self.schedule
        commands = np.hstack([schedule.acceleration, schedule.thrust_range, schedule.gains.reshape(-1, 18)])
        commands = np.vstack([commands, np.zeros(commands.shape[1])])
        header = [*comment_lines([*self._source.heading, *self.notes], "# "), ",".join(COLUMNS)]
        rows = np.column_stack([schedule.times, schedule.states, commands])
        np.savetxt(file, rows, "%.12g", ",", header="\n".join(header), comments="")
