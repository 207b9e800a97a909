"""The installed package has every name, parameter, keyword and flag that release 0.2 had. It may have more.

A failure means that a user's program would break: mend the package, and leave the listing as it is.
"""

import inspect
import json
import pkgutil
import re
import subprocess
import sys
from inspect import Parameter
from pathlib import Path

import pytest

import glymph

RELEASED = json.loads((Path(__file__).parents[1] / "fixtures/release-0.2/interface.json").read_text())

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")

# By its column, because a wrapped example can also start a line with a flag.
FLAG = re.compile(r"^  (?:(-\w), | {4})(--[\w-]+)( <\S+?>)?(\.\.\.)?", re.MULTILINE)


def parameters(function):
    """The name, kind and default of each. What gathers the rest has no name that a caller could use."""
    return [
        [
            None if parameter.kind.name in VARIADIC else parameter.name,
            parameter.kind.name,
            None if parameter.default is Parameter.empty else repr(parameter.default),
        ]
        for parameter in inspect.signature(function).parameters.values()
    ]


def flags(command):
    """Those in the help, each with whether it takes no value, one or many."""
    words = [sys.executable, "-m", "glymph", *command.split()[1:], "--help"]
    text = subprocess.run(words, check=True, capture_output=True, encoding="utf-8").stdout
    found = {}
    for short, long, value, dots in FLAG.findall(text):
        found |= dict.fromkeys(filter(None, (short, long)), "many" if dots else "one" if value else "none")
    return found


@pytest.mark.parametrize("module", RELEASED["exports"])
def test_modules_export_their_names(module):
    today = pkgutil.resolve_name(module)
    assert set(RELEASED["exports"][module]) <= {name for name in today.__all__ if hasattr(today, name)}


def test_the_package_tells_its_version():
    assert isinstance(glymph.__version__, str)


@pytest.mark.parametrize("name", RELEASED["bases"])
def test_errors_are_caught_by_the_same_classes(name):
    for base in RELEASED["bases"][name]:
        assert issubclass(pkgutil.resolve_name(name), pkgutil.resolve_name(base))


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_classes_have_their_attributes(name):
    today = pkgutil.resolve_name(name)
    declared = {member for base in today.__mro__ for member in inspect.get_annotations(base)}
    # It sets its attributes without declaring them.
    holder = today((1, 1), abs, abs) if today is glymph.LinearMap else today
    values = {member for member in dir(holder) if not inspect.isroutine(getattr(holder, member, None))}
    assert set(RELEASED["attributes"][name]) <= declared | values


@pytest.mark.parametrize("name", RELEASED["parameters"])
def test_calls_bind_as_they_did(name):
    released, today = RELEASED["parameters"][name], parameters(pkgutil.resolve_name(name))
    positional = [parameter for parameter in released if parameter[1] in POSITIONAL]
    assert today[: len(positional)] == positional
    assert [parameter for parameter in released if parameter not in today] == []
    added = [parameter for parameter in today if parameter not in released]
    assert [new for new, kind, default in added if default is None and kind not in VARIADIC] == []


@pytest.mark.parametrize("name", RELEASED["keywords"])
def test_commands_know_their_keywords(name):
    # The first unknown keyword is refused, before any work is done.
    with pytest.raises(glymph.UsageError, match="`never_a_keyword`"):
        pkgutil.resolve_name(name)(**dict.fromkeys(RELEASED["keywords"][name]), never_a_keyword=1)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_commands_have_their_flags(command):
    today = flags(command)
    assert {flag: today.get(flag) for flag in RELEASED["flags"][command]} == RELEASED["flags"][command]
