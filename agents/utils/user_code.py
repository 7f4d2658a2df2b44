"""Users' code: importing it by name, describing its errors, and seeding its generators."""

import hashlib
import importlib.util
import inspect
import json
import os
import random
import re
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import discovery_env
from agents.utils.threads import ONE_AT_A_TIME
from discovery_env.utils.checks import suggestion

_IN_FILE = re.compile(r"(?P<file>.+?\.py)(:(?P<name>\w+)(:(?P<rest>.*))?)?")
_MODULE_AND_NAME = re.compile(r"[\w.]+:\w+[:=]")


def import_spec(spec: str) -> tuple[Callable[..., Any], dict[str, Any]] | None:
    """Import what a spec names, and return it with the spec's parameters.

    A spec is `module:Name` or `path/to/file.py:Name`, then optionally `:key=value,key=value`.
    Text of any other form gives None.
    """
    match = _IN_FILE.fullmatch(spec)
    if match and (starts_with_a_file(spec) or not _may_be_a_module(match["file"])):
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
    return thing, parse_parameters(rest, spec)


def starts_with_a_file(spec: str) -> bool:
    """Tell whether a spec starts with the path of a Python file that exists."""
    match = _IN_FILE.fullmatch(spec)
    return match is not None and _exists(match["file"])


def _exists(path: str) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (`Path` raises for a text that can be no path)


def _may_be_a_module(name: str) -> bool:
    """Whether this is no file: `package.py` may be a module, and so may `my:Agent:conf=a.py`."""
    if _MODULE_AND_NAME.match(name):
        return True
    try:
        return importlib.util.find_spec(name) is not None
    except (ImportError, ValueError, AttributeError):
        return False


def _from_name(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except Exception as error:  # the user's module may raise anything
        raise error_in_user_code(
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
            raise error_in_user_code(f"cannot import {str(file)!r} ({{}})", error) from error
    return sys.modules[name]


def parse_parameters(text: str, spec: str) -> dict[str, Any]:
    """`key=value,key=value`, the end of `spec`.

    >>> parse_parameters("c=1e-2, greedy=False,path=1", "")
    {'c': 0.01, 'greedy': False, 'path': '1'}
    """
    parameters: dict[str, Any] = {}
    for pair in _pairs(text):
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or key in parameters:
            raise ValueError(f"in {spec!r}, write each parameter once, as key=value")
        parameters[key] = value if key == "path" else _value(value)
    return parameters


def _pairs(text: str) -> Iterator[str]:
    """Split at each comma before a `key=`, except within the path of a file that exists."""
    parts = re.split(r",(?=\s*\w+\s*=)", text) if text else []
    while parts:
        joined = [",".join(parts[:count]) for count in range(len(parts), 0, -1)]
        pair = next((each for each in joined if _names_a_file(each)), parts[0])
        parts = parts[len(parts) - joined.index(pair) :]
        yield pair


def _names_a_file(pair: str) -> bool:
    path = pair.partition("=")[2].strip()
    return _exists(path) or _exists(f"{path}.zip")  # Stable-Baselines3 adds that ending


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        try:
            return float(text)
        except ValueError:
            return text


_OURS = (Path(__file__).parents[1], Path(discovery_env.__file__).parent)
_MOST_FRAMES = 12
_GENERATOR_DEPTH = 3  # how far into an agent's attributes its generators are looked for


def describe_error(error: BaseException) -> str:
    """One line for the error, and then the frames that are not ours, as Python prints them."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not _is_ours(f.filename)]
    if len(frames) > _MOST_FRAMES:
        frames[_MOST_FRAMES // 2 : -_MOST_FRAMES // 2] = []
    summary = f"{type(error).__name__}: {' '.join(str(error).splitlines())}"
    return "\n".join([summary, *"".join(traceback.format_list(frames)).splitlines()])


def error_in_user_code(message: str, error: BaseException) -> ValueError:
    """Make a ValueError with the cause in the {} of `message`, and the user's frames as notes."""
    summary, *frames = describe_error(error).splitlines()
    wrapped = ValueError(message.replace("{}", summary, 1))
    for line in frames:
        wrapped.add_note(line)
    return wrapped


def _is_ours(filename: str) -> bool:
    """Tell whether a file is this project's, or part of Python's import system."""
    path = Path(filename)
    imports = path.is_relative_to(Path(sysconfig.get_path("stdlib"), "importlib"))
    return imports or filename.startswith("<frozen") or any(map(path.is_relative_to, _OURS))


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed Python's, NumPy's and, if it is loaded, torch's generator, and then restore them."""
    with ONE_AT_A_TIME, ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            generators = [torch.default_generator]
            if torch.cuda.is_initialized():
                generators += torch.cuda.default_generators
            for generator in generators:
                stack.callback(generator.set_state, generator.get_state())
                generator.manual_seed(seed)
        yield


def seed_spaces(seed: int, *spaces: Any) -> None:
    """Seed each space that is not None with a stream of its own, for its `sample()`."""
    for space, own in zip(spaces, np.random.SeedSequence(seed).spawn(len(spaces)), strict=True):
        if space is not None:
            space.seed(int(own.generate_state(1)[0]))


def generators_in(thing: Any, depth: int = _GENERATOR_DEPTH) -> Iterator[Any]:
    """Yield the random generators among an object's attributes, and among theirs."""
    kinds = (np.random.Generator, np.random.RandomState, random.Random)
    torch = sys.modules.get("torch")
    if isinstance(thing, kinds) or (torch and isinstance(thing, torch.Generator)):
        yield thing
    elif depth:
        parts = getattr(thing, "__dict__", thing)
        parts = list(parts.values()) if isinstance(parts, dict) else parts
        for part in parts if isinstance(parts, list | tuple) else ():
            yield from generators_in(part, depth - 1)
