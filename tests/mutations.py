"""Seeded ways to spoil a valid file: its bytes, its words, or its structure."""

import copy
import gzip
import io
import json
import re
import zipfile

import numpy as np

NUMBERS = [
    *("0", "-1", "1", "2", "3", "7", "-0.0", "0.5", "1e-320", "1e308", "1e999", "35.0", "1,5"),
    *("255", "65536", "16777215", "4294967296", "9223372036854775807", "9" * 30, "9" * 5000),
    *("nan", "NaN", "inf", "-Infinity", "0x10", "1_0", "\u0663", "\u00b2", ""),
]
MARKS = [
    *"\n\r\t \"'\\,;:.#=[]{}()<>!*^/-_\0\xa0\u201c\ufeff\u2028\U0001f600",
    *('"""', "null", "true", "//", "[" * 2000, "{" * 2000, "(" * 2000, "a." * 2000, "x" * 5000),
]
VALUES = [
    *(None, True, False, 0, -1, 1, 2, 3, 10**6, 2**31, 2**63, 10**30, 10**400),
    *(0.5, -0.5, 35.0, 1e308, float("nan"), float("inf")),
    *("", "x", "q0", "0_0", "NaN", "\ud800", "\0", [], [[]], [None], [0], ["x"], {}, {"x": 1}),
]
_WORD = re.compile(r"[0-9]+\.?[0-9]*|\w+|\s+|.", re.DOTALL)


def raw(rng, data):
    """Changes, drops, repeats or cuts off some bytes."""
    start = rng.randrange(len(data) + 1)
    end = start + rng.choice([1, 1, 2, 8, 200])
    middle = rng.choice([b"", rng.randbytes(end - start), data[start:end] * 2, b"\xff" * 4])
    return data[:start] if rng.random() < 0.1 else data[:start] + middle + data[end:]


def words(rng, text, vocabulary=()):
    """Replaces, drops or adds a few words, numbers, marks or lines."""
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        by_line = rng.random() < 0.2
        parts = (text.splitlines(keepends=True) if by_line else _WORD.findall(text)) or [""]
        numbers = [k for k, part in enumerate(parts) if part[:1].isdigit()]
        if numbers and not by_line and rng.random() < 0.4:
            parts[rng.choice(numbers)] = rng.choice(NUMBERS)
        else:
            k = rng.randrange(len(parts))
            other = rng.choice(
                rng.choice([parts, vocabulary or parts, parts if by_line else MARKS])
            )
            parts[k] = rng.choice(["", other, parts[k] + other, parts[k] * 2])
        text = "".join(parts)
    return text


def text_file(rng, text, vocabulary=()):
    """Spoils a text, and sometimes its encoding or its packing."""
    chance = rng.random()
    if chance < 0.85:
        return words(rng, text, vocabulary).encode(errors="replace")
    data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]))
    return raw(rng, gzip.compress(data, mtime=0) if chance < 0.9 else data)


def tree(rng, content):
    """Replaces, drops, adds or moves a value somewhere in what a JSON text holds."""
    root = [copy.deepcopy(content)]
    for _ in range(rng.choice([1, 1, 2])):
        places = list(_places(root))
        (holder, key), (donor, other) = rng.choice(places), rng.choice(places)
        value = copy.deepcopy(rng.choice(VALUES) if rng.random() < 0.75 else donor[other])
        action = "replace" if holder is root else rng.choice(["replace"] * 4 + ["drop", "add"])
        if action == "replace":
            holder[key] = value
        elif action == "drop":
            del holder[key]
        elif isinstance(holder, list):
            holder.insert(key, value)
        else:
            holder[rng.choice(["extra", str(other)])] = value
    return root[0]


def _places(holder):
    for key in list(holder) if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _places(holder[key])


def json_file(rng, text):
    """Spoils a JSON text, mostly so that it stays JSON."""
    if rng.random() < 0.25:
        return text_file(rng, text)
    return json.dumps(tree(rng, json.loads(text)), indent=rng.choice([None, 1])).encode()


def zip_member(rng, data, spoil):
    """Spoils one file inside a zip archive, which itself stays sound."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        sizes = [member.file_size for member in old.infolist()]
        chosen = rng.choices(old.namelist(), [size**0.5 for size in sizes])[0]
        for name in old.namelist():
            content = spoil(old.read(name)) if name == chosen else old.read(name)
            new.writestr(zipfile.ZipInfo(name), content)
    return out.getvalue()


def workbook_file(rng, data):
    """Spoils a workbook, or the XML in it."""
    if rng.random() < 0.15:
        return raw(rng, data)
    return zip_member(rng, data, lambda xml: text_file(rng, xml.decode()))


def archive_file(rng, data):
    """Spoils a NumPy archive, an array's header, or the type, shape or values of an array."""
    chance = rng.random()
    if chance < 0.1:
        return raw(rng, data)
    if chance < 0.2:
        return zip_member(rng, data, lambda npy: _npy_header(rng, npy))
    arrays = dict(np.load(io.BytesIO(data)))
    name = "header" if "header" in arrays and chance < 0.4 else rng.choice(sorted(arrays))
    if name == "header":
        arrays[name] = np.frombuffer(json_file(rng, arrays[name].tobytes().decode()), np.uint8)
    elif chance > 0.97:
        del arrays[name]
    else:
        with np.errstate(all="ignore"):
            arrays[name] = _array(rng, arrays[name])
    out = io.BytesIO()
    np.savez(out, **arrays)
    return out.getvalue()


def _npy_header(rng, npy):
    end = npy.index(b"\n", 10)
    header = words(rng, npy[10:end].decode().rstrip()).encode()[:60_000] + b"\n"
    return npy[:8] + len(header).to_bytes(2, "little") + header + npy[end + 1 :]


def _array(rng, array):
    if array.size and array.dtype.kind in "iuf" and rng.random() < 0.6:
        odd = [np.nan, np.inf, -1.0, 1e300] if array.dtype.kind == "f" else [-1, 255, 2**31 - 1]
        array = array.copy()
        value = np.array(rng.choice([0, 1, 2, 3, 5, *odd])).astype(array.dtype)
        array.flat[rng.randrange(array.size)] = value
        return array
    flat, rows = array.ravel(), np.atleast_1d(array)
    kinds = ["f8", "i8", "u8", "?", "c16", "U3"] if array.dtype.kind != "U" else ["U1"]
    return rng.choice(
        [
            *(flat, array.T, array[None], rows[:0], rows[:-1], rows[::-1], np.array(1)),
            *(np.concatenate([rows, rows]), np.zeros_like(array), array.astype(rng.choice(kinds))),
        ]
    )
