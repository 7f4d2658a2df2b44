"""Errors of users' code as text, which crosses any process boundary."""

import sysconfig
import traceback
from pathlib import Path

import discovery_env

_OURS = (Path(__file__).parents[1], Path(discovery_env.__file__).parent)
_MOST_FRAMES = 12


def described(error: BaseException) -> str:
    """One line for the error, and then the frames that are not ours, as Python prints them."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not _is_ours(f.filename)]
    if len(frames) > _MOST_FRAMES:
        frames[_MOST_FRAMES // 2 : -_MOST_FRAMES // 2] = []
    summary = f"{type(error).__name__}: {' '.join(str(error).splitlines())}"
    return "\n".join([summary, *"".join(traceback.format_list(frames)).splitlines()])


def blamed(message: str, error: BaseException) -> ValueError:
    """An error whose one line is `message` with the cause in its {}, and whose notes are frames."""
    summary, *frames = described(error).splitlines()
    blame = ValueError(message.replace("{}", summary, 1))
    for line in frames:
        blame.add_note(line)
    return blame


def _is_ours(filename: str) -> bool:
    """Or of the machinery through which we import and call."""
    path = Path(filename)
    imports = path.is_relative_to(Path(sysconfig.get_path("stdlib"), "importlib"))
    return imports or filename.startswith("<frozen") or any(map(path.is_relative_to, _OURS))
