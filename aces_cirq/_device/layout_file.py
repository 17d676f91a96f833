"""Finds and parses layout files. Nothing here imports Cirq."""

from __future__ import annotations

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from aces_cirq._device.layout import Layout
from aces_cirq._device.layout_labels import brief
from aces_cirq._device.layout_listing import blame, check_size
from aces_cirq._device.layout_text import FORMAT
from aces_cirq._util.errors import DataError, LayoutError, did_you_mean, type_in_words
from aces_cirq._util.limits import MAX_KEY_PARTS, MAX_LAYOUT_BYTES
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.text import clean_text, read_text, stored_path

_QUBIT_KEYS = ("grid", "line", "qubits")
_TABLES = ("coupler_gates", "composites", "cirq_gates", "durations_ns", "positions", "qubit_json")
_KEYS = (
    "format",
    "name",
    *_QUBIT_KEYS,
    "origin",
    "two_qubit_gates",
    "one_qubit_gates",
    "one_at_a_time",
    "couplers",
    "layers",
    "dead_qubits",
    "dead_couplers",
    "groups",
    *_TABLES,
)
_GRID_NAME = re.compile(r"grid_([0-9]{1,30})x([0-9]{1,30})")
_LINE_NAME = re.compile(r"line_([0-9]{1,30})")
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}")


@explains_memory
def load_layout(name_or_path: str | os.PathLike[str]) -> Layout:
    """Loads a built-in layout, a generated one or a layout file.

    Args:
        name_or_path: A built-in name such as "willow_105"; "grid_RxC" or "line_N" for a CZ
            layout of that size; or the path of a TOML file, gzipped or not. Write "./example"
            for a file that has the name of a built-in layout.

    Returns:
        The layout.

    Raises:
        LayoutError: There is no such layout, or its file is not valid.

    Example:
        >>> aces.load_layout("willow_105")
        <Layout willow_105: 105 qubits, 182 couplers, 4 layers, CZ>
        >>> len(aces.load_layout("grid_3x4").qubits)
        12
    """
    if not isinstance(name_or_path, str | os.PathLike):
        raise LayoutError(
            f"A layout's name or path is needed, not {type_in_words(name_or_path)}. "
            "For a Cirq device, use Layout.from_device."
        )
    text = os.fspath(name_or_path)
    path = os.path.expanduser(text)
    if isinstance(name_or_path, str) or not os.path.isfile(path):
        name, files = text.strip().lower(), _builtin_files()
        if name in files:
            return _read(files[name])
        if generated := _generate(name):
            return generated
        if not (text and os.path.exists(stored_path(path))) and not os.path.dirname(text):
            nearby = [*files, *_generated_like(name), *map(str, _layout_files(Path()))]
            raise LayoutError(
                f"There is no layout or file called {brief(text)}.{did_you_mean(name, nearby)} "
                f"Give the path of a layout file, grid_RxC, line_N or one of {', '.join(files)}."
            )
    return _read(Path(path))


def builtin_layouts() -> list[Layout]:
    """Returns the layouts that ship with the package, sorted by name."""
    return [_read(path) for path in _builtin_files().values()]


def parse_layout(text: str, source: str | os.PathLike[str]) -> Layout:
    """Returns the layout that the text of a layout file describes.

    Args:
        text: The TOML text.
        source: The file that messages name. Its stem names a layout that has no `name` key.

    Raises:
        LayoutError: The text is not a valid layout.
    """
    with blame(os.fspath(source)):
        keys = _parse_toml(clean_text(text))
        _check_keys(keys)
        del keys["format"]
        keys.setdefault("name", _stem(source) or "layout")
        origin = keys.pop("origin", [0, 0])
        if "grid" in keys:
            with blame("origin"):
                _check_origin(origin)
            with blame("grid"):
                keys["qubits"] = _grid_labels(keys.pop("grid"), *origin)
        elif "line" in keys:
            with blame("line"):
                keys["qubits"] = _line_labels(keys.pop("line"))
        return Layout(**keys)


def _builtin_files() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # A wheel holds the files inside the package, and a checkout beside it.
    installed = package / "_layouts"
    directory = installed if installed.is_dir() else package.parent / "device_layouts"
    return {_stem(path).lower(): path for path in _layout_files(directory)}


def _layout_files(directory: Path) -> list[Path]:
    """Returns them by name, with a plain file after its gzipped namesake, which it replaces."""
    return sorted([*directory.glob("*.toml.gz"), *directory.glob("*.toml")], key=_stem)


def _stem(path: str | os.PathLike[str]) -> str:
    return Path(Path(path).name.removesuffix(".gz")).stem


def _read(path: Path) -> Layout:
    try:
        text = read_text(path, MAX_LAYOUT_BYTES)
    except DataError as error:
        raise LayoutError(str(error)) from None
    return parse_layout(text, path)


def _generate(name: str) -> Layout | None:
    with blame(name):
        if match := _GRID_NAME.fullmatch(name):
            rows, columns = map(int, match.groups())
            check_size(rows * columns)
            labels = [f"q{row}_{column}" for row in range(rows) for column in range(columns)]
        elif match := _LINE_NAME.fullmatch(name):
            labels = _line_labels(int(match[1]))
        else:
            return None
    return Layout(labels, name=name, two_qubit_gates=["CZ"])


def _generated_like(name: str) -> list[str]:
    """Returns the generated names that have the same numbers as a misspelt one."""
    sizes = re.findall(r"[0-9]+", name)
    if not sizes or not re.match(r"g|l|[0-9]", name):
        return []
    return [f"grid_{sizes[0]}x{sizes[-1]}", f"line_{sizes[0]}"]


def _parse_toml(text: str) -> dict[str, Any]:
    # A picture of a grid looks like a dotted key, so strings become one letter first.
    code = _STRING_OR_COMMENT.sub(lambda match: "s" + "\n" * match[0].count("\n"), text)
    if long_key := _LONG_KEY.search(code):
        number = code.count("\n", 0, long_key.start()) + 1
        raise LayoutError(
            f"Line {number} has a dotted key that is over the limit of {MAX_KEY_PARTS} parts. "
            'Write each key as key = value, and a grid between """ and """.'
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        lines, where = text.split("\n"), re.search(r"at line ([0-9]+)", str(error))
        line = lines[int(where[1]) - 1] if where else ""
        if re.search("[\u2018\u2019\u201c\u201d]", line):
            remedy = 'Replace the curly quotes with straight ones (").'
        elif "\xa0" in line:
            remedy = "Replace the non-breaking spaces with plain ones."
        else:
            remedy = 'Write each key once as key = value, with text in quotes, like ["CZ"].'
        quoted = f" in {brief(line.strip())}" if line else ""
        raise LayoutError(f"This is not valid TOML: {error}{quoted}. {remedy}") from None


def _check_keys(keys: dict[str, Any]) -> None:
    # The version comes first, since a newer file may well have keys that are unknown here.
    version = keys.get("format", 1)
    if type(version) is int and version > FORMAT:
        raise LayoutError(
            f"format = {version} is newer than this version of aces_cirq reads ({FORMAT}). "
            "Upgrade aces_cirq."
        )
    if type(version) is not int or version < 1:
        raise LayoutError(f"format = {brief(version)} is not valid. Write format = 1.")
    for key, value in keys.items():
        if key not in _KEYS:
            raise LayoutError(
                f"The key {brief(key)} is not known.{did_you_mean(key, _KEYS)} "
                f"The keys are {', '.join(_KEYS)}."
            )
        if isinstance(value, dict) and (strays := [inner for inner in value if inner in _KEYS]):
            raise LayoutError(
                f"{strays[0]} comes after [{key}], so it counts as part of that table. "
                "Move it above the first [table]."
            )
    for key, example in (("format", 1), ("two_qubit_gates", '["CZ"]')):
        if key not in keys:
            raise LayoutError(f"The key {key} is missing. Add the line {key} = {example}.")
    given = [key for key in _QUBIT_KEYS if key in keys]
    if len(given) != 1:
        problem = f"{' and '.join(given)} each give" if given else "No key gives"
        raise LayoutError(
            f'{problem} the qubits. Use one of grid = "xx", line = 2 and qubits = ["q0", "q1"].'
        )
    if "origin" in keys and given != ["grid"]:
        raise LayoutError(f"origin places a grid, but this file has {given[0]}. Remove origin.")


def _check_origin(origin: Any) -> None:
    pair = isinstance(origin, list) and len(origin) == 2
    if not pair or any(type(x) is not int or abs(x) >= 10**9 for x in origin):
        raise LayoutError(f"{brief(origin)} is not a row and a column. Write it like [0, 0].")


def _line_labels(count: object) -> list[str]:
    if type(count) is not int:
        raise LayoutError(f"{brief(count)} is not a number of qubits. Write it like line = 10.")
    check_size(count)
    return [f"q{x}" for x in range(count)]


def _grid_labels(picture: object, top: int, left: int) -> list[str]:
    if not isinstance(picture, str):
        raise LayoutError(
            f'{brief(picture)} is not a picture. Draw rows of x and . between """ and """.'
        )
    picture = picture.replace("X", "x")
    check_size(picture.count("x") or 1)  # With no x, a message about the marks used is better.
    lines = [line.rstrip() for line in picture.split("\n")]
    drawn = [number for number, line in enumerate(lines) if line]
    lines = lines[drawn[0] : drawn[-1] + 1] if drawn else []
    rows = [line.lstrip() for line in lines]
    for number, row in enumerate(rows, start=1):
        if stray := re.search(r"[^x.]|^$", row):
            problem = f"holds {stray[0]!r}" if row else "is blank"
            raise LayoutError(
                f"Row {number} of {len(rows)} {problem}. Draw x for a qubit and . for an empty "
                "site, with nothing between them."
            )
    # Uneven indentation could be meant as empty sites, unless dots already square the picture.
    indents = {len(line) - len(row) for line, row in zip(lines, rows, strict=True)}
    if len(indents) > 1 and not ("." in picture and len(set(map(len, rows))) == 1):
        raise LayoutError(
            "The rows are indented by different amounts. Indent them equally, and draw . for "
            "an empty site."
        )
    labels = [
        f"q{top + r}_{left + mark.start()}"
        for r, row in enumerate(rows)
        for mark in re.finditer("x", row)
    ]
    check_size(len(labels))
    return labels
