"""`trajectory.csv`: a sampled flight, one row for each time."""

from typing import BinaryIO

import numpy as np

from optwb.landing.problem import Problem
from optwb.landing.profile import Profile
from optwb.landing.trajectory import Sample
from optwb.numerics.arrays import Array

STATE_COLUMNS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s", "mass_kg")
THRUST_COLUMNS = ("thrust_x_n", "thrust_y_n", "thrust_z_n")
COSTATE_COLUMNS = tuple(f"costate_{name}" for name in ("x", "y", "z", "vx", "vy", "vz", "mass"))


def columns(problem: Problem, rows: Sample) -> dict[str, Array]:
    """The file's columns by name, in order: time, state and thrust, then the derived ones that apply."""
    profile = Profile(problem, rows)
    names = ["time_s", *STATE_COLUMNS, *THRUST_COLUMNS]
    values = [rows.time, *rows.position.T, *rows.velocity.T, rows.mass, *rows.thrust.T]
    table = dict(zip(names, values, strict=True))
    table.update(altitude_m=profile.altitude, speed_m_s=profile.speed, thrust_n=profile.thrust)
    if (throttle := profile.throttle) is not None:
        table["throttle"] = throttle
    if (place := profile.latitude_longitude_deg) is not None:
        table["latitude_deg"], table["longitude_deg"] = place
    if rows.costates is not None and rows.hamiltonian is not None and rows.switching is not None:
        table.update(zip(COSTATE_COLUMNS, rows.costates.T, strict=True))
        table.update(hamiltonian=rows.hamiltonian, switching=rows.switching)
    if problem.phases:
        table["view_angle_deg"] = profile.view_angle_deg
    return table


def write_csv(problem: Problem, rows: Sample, file: BinaryIO) -> None:
    """Write a header and the rows. Each number is the shortest text that reads back to the same bits."""
    table = columns(problem, rows)
    file.write(f"{','.join(table)}\n".encode())
    for row in np.column_stack(list(table.values())):
        file.write(f"{','.join(map(repr, row.tolist()))}\n".encode())
