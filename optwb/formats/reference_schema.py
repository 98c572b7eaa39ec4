"""The parts of `reference.json` that a reader needs, and what makes them well formed.

Other keys are there for people and other tools. They are skipped, so a key can be added within a version.
"""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, Strict, model_validator

from optwb.formats.trajectory_csv import COSTATE_COLUMNS, STATE_COLUMNS

FORMAT = "optwb-reference"
VERSION = 1

_PLAIN_COLUMNS = (*STATE_COLUMNS, "thrust_n", "direction_x", "direction_y", "direction_z")
CURVE_COLUMNS = (*_PLAIN_COLUMNS, *COSTATE_COLUMNS, "hamiltonian", "switching")

_MAX_POINTS = 1000  # in one piece; evaluating it inverts a matrix of this size
_Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]


class _Check(BaseModel):
    name: str
    value: _Number | None
    tolerance: _Number
    unit: str


class _Certificate(BaseModel):
    feasibility: list[_Check]
    optimality: list[_Check]
    basis: str
    objective_value: _Number | None
    active_limits: list[str]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not {"position_miss", "velocity_miss"} <= {check.name for check in self.feasibility}:
            raise ValueError("feasibility must hold position_miss and velocity_miss")
        return self


class _Trajectory(BaseModel):
    switch_times: list[_Number]
    phase_times: list[_Number] = []
    thrust_range: tuple[_Number, _Number | None]
    interpolation: Literal["chebyshev-lobatto"]
    columns: tuple[str, ...]
    breaks: Annotated[list[_Number], Field(min_length=2)]
    values: list[Annotated[list[list[_Number]], Field(min_length=2, max_length=_MAX_POINTS)]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        least, most = self.thrust_range
        if least < 0.0 or (most is not None and most < least):
            raise ValueError("thrust_range must be [least, most], from 0 up")
        if self.columns not in (_PLAIN_COLUMNS, CURVE_COLUMNS):
            raise ValueError("columns are not those of this format")
        if self.breaks[0] != 0.0 or any(a >= b for a, b in pairwise(self.breaks)):
            raise ValueError("breaks must rise from 0")
        for name, times in (("switch_times", self.switch_times), ("phase_times", self.phase_times)):
            if times != sorted(set(times) & set(self.breaks[1:-1])):
                raise ValueError(f"{name} must be inner breaks, in order")
        if len(self.values) != len(self.breaks) - 1 or len({len(piece) for piece in self.values}) != 1:
            raise ValueError("values must hold the same number of rows for each piece between the breaks")
        if any(len(row) != len(self.columns) for piece in self.values for row in piece):
            raise ValueError("each row of values must hold one number for each column")
        return self


class Document(BaseModel):
    """A reference of version 1."""

    problem: dict[str, Any]
    method: str
    route: list[str]
    settings: dict[str, Any]
    solve_seconds: _Number
    certificate: _Certificate
    trajectory: _Trajectory
