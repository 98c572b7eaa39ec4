"""The problems that ship with optwb."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def catalogue() -> dict[str, Path]:
    """The file of each built-in problem, by name, in alphabetical order."""
    # A wheel carries the folder inside the package; a source checkout has it beside the package.
    folder = _PACKAGE / "problems" if (_PACKAGE / "problems").is_dir() else _PACKAGE.parent / "problems"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
