"""The command's flags as keywords: their names, their help, and messages that mention them."""

import json
import re
import textwrap
from collections.abc import Callable
from keyword import iskeyword
from typing import TypedDict, TypeVar

from . import _native

Function = TypeVar("Function", bound=Callable[..., object])


class Flag(TypedDict):
    help: str
    is_switch: bool
    choices: list[str]
    default: str | None


#: For each command, and for text files, the flags by the names of their fields.
FLAGS: dict[str, dict[str, Flag]] = json.loads(_native.flags())

_ALL = {name: flag for flags in FLAGS.values() for name, flag in flags.items()}
#: Keywords that the package handles itself.
_OWN = {"out": "out", "threads": "threads", "dry_run": "dry_run=True"}
#: Where a keyword takes something other than its flag's text.
_HELP = {"param": "A dict of the values of the template's parameters, such as $since"}
_PHRASES = {
    "`gmmf ingest`": "gmmf.ingest",
    "`gmmf enumerate`": "Store.enumerate",
    "`gmmf match`": "Store.match",
    "`gmmf sweep`": "gmmf.sweep",
    "`gmmf info`": "Store.info",
    "`gmmf verify`": "Store.verify",
    "the same command": "the same call",
}
_QUOTED = r'"(?:[^"\\]|\\.)*"'
# Text in quotes is the user's, and is matched only to be passed over.
_MENTION = re.compile(
    "|".join(
        [
            rf"(?<![\w/.-])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?: (?P<word>{_QUOTED}|[\w=-]+))?",
            _QUOTED,
            *map(re.escape, _PHRASES),
        ]
    )
)


def keyword_of(name: str) -> str:
    return name + "_" if iskeyword(name) else name


def _reword(mention: re.Match[str]) -> str:
    if mention["flag"] is None:
        return _PHRASES.get(mention[0], mention[0])
    name, word = mention["flag"].replace("-", "_"), mention["word"] or ""
    rest = reworded(mention[0][len(name) + 2 :])
    if name not in _ALL:
        return _OWN[name] + rest if name in _OWN else mention[0]
    keyword = keyword_of(name)
    if name == "param" and word.endswith("=VALUE"):
        return f'param={{"{word.removesuffix("=VALUE")}": ...}}'
    if _ALL[name]["is_switch"]:
        return f"{keyword}=True{rest}"
    if word in _ALL[name]["choices"]:
        return f"{keyword}={_literal(word)}"
    if word.startswith('"'):
        return f"{keyword}={word}"
    is_remedy = mention.string.endswith((" with ", " pass "), 0, mention.start())
    return keyword + "=..." * (is_remedy and not word) + rest


def _literal(word: str) -> str:
    if word in ("true", "false"):
        return word.title()
    return word if word.replace(".", "").isdigit() else json.dumps(word)


def reworded(message: str) -> str:
    """`message`, with each flag as the keyword that stands for it."""
    return _MENTION.sub(_reword, message)


def documented(command: str, *, but: tuple[str, ...] = ()) -> Callable[[Function], Function]:
    """Appends the help of the flags of `command` to a function's docstring."""

    def entry(name: str, flag: Flag) -> str:
        values = "bool" if flag["is_switch"] else ", ".join(map(_literal, flag["choices"]))
        default = None if flag["is_switch"] else flag["default"]
        about = "; ".join(filter(None, [values, default and f"default {_literal(default)}"]))
        text = reworded(_HELP.get(name, flag["help"]))
        return f"{keyword_of(name)}{about and ' : ' + about}\n    {text}."

    def document(function: Function) -> Function:
        entries = [entry(name, flag) for name, flag in FLAGS[command].items() if name not in but]
        first, _, rest = (function.__doc__ or "").partition("\n")
        parts = [first, textwrap.dedent(rest), "Other Parameters\n----------------", *entries]
        function.__doc__ = "\n".join([*parts, _COMMON])
        return function

    return document


_COMMON = """threads
    The number of threads [default: all cores].
progress
    Whether to show progress [default: on a terminal and in a notebook]; or a function that takes
    the phase, the steps that are done, and the steps in all or 0."""
