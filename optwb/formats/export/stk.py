"""An STK ephemeris file, `.e`."""

from typing import BinaryIO

from optwb.formats.export.ephemeris import Ephemeris
from optwb.formats.export.sampling import DEGREE
from optwb.formats.export.source import comment_lines

_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"  # strftime's would follow the locale


def write_stk(ephemeris: Ephemeris, file: BinaryIO) -> None:
    """Write m and m/s against seconds from the epoch. The time of a segment boundary has two rows."""
    utc, arcs = ephemeris.epoch.utc, ephemeris.arcs
    month = _MONTHS[3 * utc.month - 3 : 3 * utc.month]
    header = [
        "stk.v.11.0",
        "",
        *comment_lines([*ephemeris.source.heading, *ephemeris.notes], "# "),
        "",
        "BEGIN Ephemeris",
        "",
        f"NumberOfEphemerisPoints {ephemeris.rows}",
        f"ScenarioEpoch {utc.day} {month} {utc:%Y %H:%M:%S.%f}",
        "InterpolationMethod Lagrange",
        f"InterpolationSamplesM1 {DEGREE}",
        f"CentralBody {ephemeris.body.capitalize()}",
        "CoordinateSystem ICRF",
        "DistanceUnit Meters",
        "",
        "BEGIN SegmentBoundaryTimes",
        *(f"{times[0]:.6f}" for times in arcs),
        "END SegmentBoundaryTimes",
        "",
        "EphemerisTimePosVel",
        "",
    ]
    file.writelines(f"{line}\n".encode("ascii") for line in header)
    for times in arcs:
        for time, state in zip(times, ephemeris.states(times), strict=True):
            file.write(f"{time:.6f} {' '.join(f'{value: .16e}' for value in state)}\n".encode("ascii"))
    file.write(b"\nEND Ephemeris\n")
