"""Finding the words and templates of a command that a shell, or an interpreter, may read as code.

Where that cannot be told, as after `eval "$1"`, all of them count.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

_SHELL = r"(?:r?ba|a|t?c|da|fi|[a-z]{0,2}k|z|ya|po|pw)?sh(?:-?\d[\d.]*)?"
# These hand their words or their input to a shell.
_RELAY = (
    r"ssh|rsh|oarsh|pdsh|su|runuser|sg|sudo|watch|parallel|script|tmux|screen|g?make|nix-shell"
    r"|at|batch|sbatch|qsub|bsub"
)
_SCRIPT_NAME = re.compile(rf"(?i).*\.(?:{_SHELL}|env|mk|sbatch|slurm|pbs)|\w*makefile|\.\w*shrc")
_SHELL_LINE = re.compile(rf"#!.*[/ ]{_SHELL}\b")
_TAKES_A_VALUE = re.compile(r"[-+][a-zA-Z]*[oO]|--rcfile|--init-file|-C")  # as in -o pipefail
_BEFORE_CODE = re.compile(r"-[a-zA-Z]?[ceES]|--?(?:eval|command|wrap|run|batch)|(?:.*/)?[gmn]?awk")
# Within a script, the commands that run further text.
_RUNS = re.compile(
    rf"(?<![\w.-])(?P<all>eval|ssh|parallel)\s"
    rf"|(?:(?<![\w.-])(?:{_SHELL}|source)|\$\{{?(?:SHELL|BASH)\}}?"
    rf"|(?:^|[;&|({{]|\b(?:then|do|else))\s*\.)(?=[\s\"']|$)"
    r"|^\s*(?=\$\(|`)"
)
_VARIABLE = re.compile(r"\$\{?[\w@*]++\}?+(?![\"']?/)|\*")  # which is no folder of a named file


class Code(NamedTuple):
    """The parts of a command that may be read as code."""

    parts: set[int | str]  # words by their index, and templates by their name
    is_read_twice: bool  # so that quotes may not hold


def code_in(
    words: Sequence[str],
    templates: Mapping[str, str],
    stdin: str | None,
    files: Mapping[str, str],
) -> Code:
    """Return the parts of a command that may be read as code.

    `templates` and `files` hold texts by their names. The files are the program itself and all
    others that it is given.
    """
    parts = set(_code_in_words(words, stdin))
    texts = {**files, **templates}
    inline = [words[part] for part in parts if isinstance(part, int)]
    # Any file may name a script for a shell, as a wrapper in Python does.
    named = [word for text in [*inline, *texts.values()] for word in _operands(text)]
    run = {*map(_name, [*inline, *named, *(word for word in words[:1] if word[:2] == "./")])}
    scripts = {
        name
        for name, text in texts.items()
        if _SCRIPT_NAME.fullmatch(_name(name))
        or _SHELL_LINE.match(text)
        or (text[:2] != "#!" and (name in parts or _name(name) in run))
    }
    code = "\n".join([*inline, *(texts[name] for name in scripts)])
    if any(map(_VARIABLE.search, _operands(code))):
        return Code({*range(len(words)), *templates}, True)
    return Code(parts | scripts, False)


def runs_text(line: str) -> bool:
    """Return whether a line of a script hands text to a shell, which then reads it once more."""
    return bool(_RUNS.search(line))


def _code_in_words(words: Sequence[str], stdin: str | None) -> Iterator[int | str]:
    standard_input, own_name = [stdin] if stdin else [], -1
    for index, word in enumerate(words):
        names = [] if index == own_name else [_name(word), _name(os.path.realpath(word))]
        later = range(index + 1, len(words))
        if any(re.fullmatch(_SHELL, name) for name in names):
            script = next((j for j in later if _is_operand(words[j], words[j - 1])), len(words))
            yield from later[: script - index]
            letters = "".join(re.findall(r"(?<!\S)-(\w+)", " ".join(words[index + 1 : script])))
            own_name = script + 1 if "c" in letters else -1  # its $0, which is often "sh"
            text = words[script] if script < len(words) else "/dev/stdin"
            if "s" in letters or "stdin" in text or runs_text(text):
                yield from standard_input
        elif any(re.fullmatch(_RELAY, name) for name in names) and _is_started(index, words):
            yield from [*later, *standard_input]
        elif index and _is_inline_code(word, words[index - 1]):
            yield index


def _is_inline_code(word: str, before: str) -> bool:
    """Return whether a word is the program of another interpreter, as after python -c."""
    flag = word.partition("=")[0] if word.startswith("--") else before
    return word.startswith("BEGIN") or bool(
        _BEFORE_CODE.fullmatch(flag) and re.search(r"[\s(]", word)
    )


def _operands(script: str) -> list[str]:
    """Return the words of a script that name or hold text for a shell to run."""
    found: list[str] = []
    for line in script.replace("\\\n", " ").split("\n"):
        for runs in () if line.lstrip().startswith("#") else _RUNS.finditer(line):
            rest = re.split(r"[;&|]", line[runs.end() :])[0]
            words = re.findall(r"[^\s\"',\[\]()`]+", rest)
            pairs = zip(["", *words], words, strict=False)
            operand = next((word for before, word in pairs if _is_operand(word, before)), "")
            if "<<" in rest:  # a here-document, which may hold any variable
                found.append("*")
            elif runs["all"] or re.search(r"(?<!\w)-\w*c\b", rest) or operand[:1] in ("", "<", "$"):
                is_path = operand[:1] == "$" and "/" in operand and not runs["all"]
                found += [operand] if is_path else re.findall(r"[^\s\"',\[\]()`<;|&]+", line)
            else:
                found.append(operand)
        found += re.findall(r"(?:^|[;&|(])\s*(\./[\w./-]+)", line)
    return found


def _is_operand(word: str, before: str) -> bool:
    return not word.startswith(("-", "+")) and not _TAKES_A_VALUE.fullmatch(before)


def _is_started(index: int, words: Sequence[str]) -> bool:
    """Return whether a word may name a program to start, unlike `--mode parallel`."""
    return index == 0 or not re.fullmatch(r"--?\w[\w-]*", words[index - 1]) or "/" in words[index]


def _name(path: str) -> str:
    return PurePath(path).name
