"""`optwb reproduce`."""

from functools import partial
from typing import Annotated, Any

import typer

from optwb.cli.options import JsonOption, OutOption
from optwb.cli.output import Report, Section, with_files
from optwb.cli.study import WorkersOption
from optwb.cli.waiting import waiting
from optwb.errors import InputError

TABLE = "reproduce.csv"
_FORMATS = {"published": ".9g", "ours": ".6g", "difference": "+.3g", "optimum": ".6g"}
_SMALL = 0.1  # six digits of a miss this small would be noise
_ROUND_OFF = 1e-12


def reproduce_command(
    context: typer.Context,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TABLE]...",
            help="An id such as remesh-2.7, or a paper such as coccia; all if left out.",
            show_default=False,
        ),
    ] = None,
    list_only: Annotated[bool, typer.Option("--list", help="Name the tables, and run nothing.")] = False,
    workers: WorkersOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> Report:
    """Run the papers' tables: published, ours, the difference, and the certified optimum.

    With --out, write reproduce.csv.
    """
    from optwb.studies.reproduce.tables import published_tables

    tables = published_tables(names or ())
    if list_only:
        if out is not None or workers is not None:
            raise InputError("--list runs nothing, so it takes neither --out nor --workers")
        listed = [table.model_dump(include={"id", "source", "title"}) for table in tables]
        return Report({"tables": listed}, [Section("Tables", [list(entry.values()) for entry in listed])])

    with waiting(context.obj):
        from optwb.atomic import check_writable, write_files
        from optwb.formats.tables import write_table
        from optwb.studies.reproduce.run import reproduce

        if out is not None:
            check_writable(out, [TABLE])
        found = reproduce(tables, workers=workers)
    sections, files = [section for table in found.tables for section in _describe(table)], []
    if out is not None:
        files = [str(path) for path in write_files(out, {TABLE: partial(write_table, found.table)})]
    return with_files({"tables": list(found.tables)}, sections, files)


def _describe(table: dict[str, Any]) -> list[Section]:
    lines = [["Row", "Status", "Quantity", "Unit", *map(str.capitalize, _FORMATS)]]
    remarks = {table["note"]: []} if table["note"] else dict[str, list[str]]()
    for row in table["rows"]:
        for number, figure in enumerate(row["figures"]):
            lead = ["", ""] if number else [row["label"], row["status"]]
            lines.append(
                [*lead, figure["quantity"], figure["unit"], *(_cell(figure, key) for key in _FORMATS)]
            )
        for text in filter(None, (row["message"], row["reason"])):
            remarks.setdefault(text, []).append(row["label"])
    sections = [Section(f"{table['id']}: {table['title']} ({table['source']})", lines)]
    notes = [(f"{'; '.join(labels)}: {text}" if labels else text,) for text, labels in remarks.items()]
    return [*sections, Section(f"Notes on {table['id']}", notes)] if notes else sections


def _cell(figure: dict[str, Any], key: str) -> str:
    if (value := figure[key]) is None:
        return "-"
    if key != "published" and figure["unit"] and abs(value) < _SMALL:
        return format(value, "+.3g" if key == "difference" else ".3g") if abs(value) > _ROUND_OFF else "0"
    text = format(value, _FORMATS[key])
    return format(value, "+.0f" if key == "difference" else ".0f") if "e+" in text else text
