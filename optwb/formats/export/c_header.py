"""A C header that holds the table, for tests of flight software. It is valid C99 and C++."""

import re
from typing import BinaryIO

import numpy as np

from optwb.formats.export.source import comment_lines
from optwb.formats.export.table import Table

_OPENING = """\
/*
{comments}
 */
#ifndef OPTWB_TRAJECTORY_H
#define OPTWB_TRAJECTORY_H

#define OPTWB_NAME "{name}" /* UTF-8 */
#define OPTWB_STATUS "{status}"
#define OPTWB_EXHAUST_SPEED_M_S {exhaust_speed!r}
#define OPTWB_ROW_COUNT {count}

typedef struct {{
    double time_s;
    double position_m[3];
    double velocity_m_s[3];
    double mass_kg;
    double thrust_n[3];
}} optwb_row;

static const optwb_row optwb_trajectory[OPTWB_ROW_COUNT] = {{
"""
_ROW = "    {{{!r}, {{{!r}, {!r}, {!r}}}, {{{!r}, {!r}, {!r}}}, {!r}, {{{!r}, {!r}, {!r}}}}},\n"
_CLOSING = """\
};

/* The last row at or before time_s, so at a switch the one after it. Before the start, the first row. */
static inline const optwb_row *optwb_row_at(double time_s)
{
    long low = 0, high = OPTWB_ROW_COUNT;
    while (high - low > 1) {
        long middle = low + (high - low) / 2;
        if (optwb_trajectory[middle].time_s <= time_s) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return &optwb_trajectory[low];
}

#endif /* OPTWB_TRAJECTORY_H */
"""


def write_c_header(table: Table, file: BinaryIO) -> None:
    """Write time, state and thrust as an array of structures. Numbers read back to the same bits."""
    source, rows = table.source, table.rows
    # "*" could open or close a comment, and "?" start a trigraph.
    notes = [note.replace("*", r"\u002a").replace("?", r"\u003f") for note in [*source.heading, *table.notes]]
    opening = _OPENING.format(
        comments="\n".join(comment_lines(notes, " * ")),
        name=_literal(source.problem.name),
        status=source.status,
        exhaust_speed=float(source.problem.vehicle.exhaust_speed),
        count=len(rows.time),
    )
    file.write(opening.encode("ascii"))
    for row in np.column_stack([rows.time, rows.position, rows.velocity, rows.mass, rows.thrust]):
        file.write(_ROW.format(*row.tolist()).encode("ascii"))
    file.write(_CLOSING.encode("ascii"))


def _literal(text: str) -> str:
    """The inside of a C string. Octal escapes end after three digits; hexadecimal ones would run on."""
    return re.sub(rb"[^\w .,:()+-]", lambda byte: b"\\%03o" % ord(byte[0]), text.encode()).decode("ascii")
