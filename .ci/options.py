"""Writes the types of the Python package's keywords, from the flags of the installed build.

    python .ci/options.py | ruff format - > python/glymph/_options.py

A test fails if that file is out of date.
"""

import textwrap

from glymph._keywords import Flag, flags

COMMANDS = [
    "prepare",
    "cohort",
    "calibrate",
    "simulate",
    "compare",
    "register",
    "convert",
    "correct",
    "phantom",
    "demo",
    "inspect",
    "check-gradient",
]
# These take no image before their keywords.
MAKE_THEIR_FRAMES = ["phantom", "demo", "cohort", "prepare"]
TAKE_PARTS = ["calibrate", "simulate", "compare", "demo"]
# The classes that hold a study without running a command.
HOLDERS = {"Problem": "calibrate", "Simulation": "simulate"}
# Keywords that take more in Python than their flags do.
WIDER = {
    "covariates": "_types.Names",
    "factors": "_types.Names",
    "primary": "_types.Names",
    "effect": "_types.Number",
    "pairs": "str",
    "step": "str",
    "jobs": "_types.Integer",
    "set": "Mapping[str, Any]",
}
# Its type needs `Problem`, which needs these types, so `compare` declares it itself.
DECLARED_ELSEWHERE = "optimizers"

HEAD = """\
\"\"\"The keywords of each function, with their types. `.ci/options.py` writes this file from the flags.\"\"\"

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from . import _types
from ._parts import Part


class _Study(TypedDict, total=False):
    study: _types.Path | None
    affine: ArrayLike | None


class _Parts(TypedDict, total=False):
    parts: Sequence[Part] | None


class _Job(TypedDict, total=False):
    threads: _types.Integer | None
    progress: bool | None
    callback: _types.Callback | None
"""


def camel(words: str) -> str:
    return words.replace("-", " ").title().replace(" ", "")


def group_of(name: str, flag: Flag) -> str:
    if name in ("frames", "mask"):
        return "_Images"
    return "_" + camel(flag.heading or ("resume" if name == "resume" else "output"))


def member(name: str, flag: Flag) -> str:
    kind = WIDER.get(name, "bool" if flag.takes == "nothing" else f"_types.{camel(flag.takes)}")
    words = textwrap.fill(f'"""{flag.help}"""', 120, initial_indent="    ", subsequent_indent="    ")
    return f"    {name}: {kind} | None\n{words}\n"


def whole(name: str, groups: list[str]) -> str:
    bases = "".join(f"    {group},\n" for group in groups)
    return f"class {name}Options(\n{bases}):\n    pass\n"


def main() -> None:
    members: dict[str, dict[str, str]] = {}
    groups_of: dict[str, list[str]] = {}
    for command in COMMANDS:
        own = ["_Study", *(["_Parts"] if command in TAKE_PARTS else [])]
        for name, flag in flags(command).items():
            if name == DECLARED_ELSEWHERE:
                continue
            members.setdefault(group_of(name, flag), {})[name] = member(name, flag)
            own.append(group_of(name, flag))
        groups_of[command] = [
            group for group in dict.fromkeys(own) if group != "_Images" or command in MAKE_THEIR_FRAMES
        ]
    classes = [
        f"class {group}(TypedDict, total=False):\n" + "".join(lines.values()) for group, lines in members.items()
    ]
    classes += [whole(camel(command), [*groups, "_Job"]) for command, groups in groups_of.items()]
    for holder, command in HOLDERS.items():
        classes.append(whole(holder, [group for group in groups_of[command] if group not in ("_Output", "_Resume")]))
    print("\n\n".join([HEAD, *classes]), end="")


if __name__ == "__main__":
    main()
