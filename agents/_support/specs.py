"""Specs: `module:Name` or `path/to/file.py:Name`, then optionally `:key=value,key=value`."""

import hashlib
import importlib.util
import inspect
import json
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from agents._support.frames import blamed
from discovery_env._support.checks import suggestion

_IN_FILE = re.compile(r"(?P<file>.+?\.py)(:(?P<name>\w+)(:(?P<rest>.*))?)?")


def imported(spec: str) -> tuple[Callable[..., Any], dict[str, Any]] | None:
    """What a spec names, and its parameters. None if it has not the form of one."""
    match = _IN_FILE.fullmatch(spec)
    if match and (Path(match["file"]).exists() or not _is_module(match["file"])):
        source, name, rest = match["file"], match["name"] or "", match["rest"] or ""
        module = _from_file(Path(source))
    else:
        source, _, rest = spec.partition(":")
        name, _, after = rest.partition(":")
        if name.isidentifier():
            rest = after
        else:
            source, _, name = source.rpartition(".")
        if not all(part.isidentifier() for part in source.split(".")):
            return None
        module = _from_name(source)
    if not callable(thing := getattr(module, name, None)):
        known = [k for k, v in vars(module).items() if inspect.isclass(v) or inspect.isfunction(v)]
        wrong = f"has no class or function {name!r}" if name else "needs :NAME after it"
        raise ValueError(f"{source!r} {wrong}. {suggestion(name, known)}")
    return thing, parsed(rest, spec)


def _is_module(name: str) -> bool:
    """Whether `package.py` is a module named py, and no file."""
    try:
        return importlib.util.find_spec(name) is not None
    except (ImportError, ValueError, AttributeError):
        return False


def _from_name(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except Exception as error:  # the user's module may raise anything
        raise blamed(
            f"cannot import {name!r} ({{}}). The module must be installed, on PYTHONPATH or, for "
            "the command line, in the current folder.",
            error,
        ) from error


def _from_file(file: Path) -> ModuleType:
    """Run once for each content, and from the source, since cached bytecode can miss an edit."""
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {str(file)!r}; check the path")
    path, source = file.resolve(), file.read_bytes()
    name = f"_file_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for its neighbours; last, so it shadows nothing
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            raise blamed(f"cannot import {str(file)!r} ({{}})", error) from error
    return sys.modules[name]


def parsed(text: str, spec: str) -> dict[str, Any]:
    """`key=value,key=value`, the end of `spec`.

    >>> parsed("c=1e-2, greedy=False,path=1", "")
    {'c': 0.01, 'greedy': False, 'path': '1'}
    """
    parameters: dict[str, Any] = {}
    for pair in re.split(r",(?=\s*\w+\s*=)", text) if text else ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or key in parameters:
            raise ValueError(f"in {spec!r}, write each parameter once, as key=value")
        parameters[key] = value if key == "path" else _value(value)
    return parameters


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        try:
            return float(text)
        except ValueError:
            return text
