"""A MATLAB level 5 `.mat` file."""

from typing import BinaryIO

import numpy as np
from scipy.io import savemat

from optwb.formats.export.table import Table
from optwb.formats.trajectory_csv import columns


def write_mat(table: Table, file: BinaryIO) -> None:
    """Write each column of `trajectory.csv` as a column vector of that name, with constants and text."""
    source, problem = table.source, table.source.problem
    constants = problem.body.constants
    variables = {
        **columns(problem, table.rows),
        "switch_times_s": np.array(source.trajectory.switch_times, dtype=float).reshape(-1, 1),
        "mu_m3_s2": constants.mu,
        "radius_m": constants.radius,
        "surface_gravity_m_s2": constants.surface_gravity,
        "rotation_rate_rad_s": constants.rotation_rate if problem.body.rotating else 0.0,
        "exhaust_speed_m_s": problem.vehicle.exhaust_speed,
        "name": problem.name,
        "status": source.status,
        "notes": "\n".join([*source.heading, *table.notes]),
    }
    savemat(file, variables, oned_as="column", do_compression=True)
