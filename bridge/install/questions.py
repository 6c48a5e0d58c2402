"""Asking at a terminal, or reading answers from a pipe."""

from collections.abc import Callable
from typing import TypeVar

from bridge.common.errors import UsageError

T = TypeVar("T")


def agrees(question: str, default: bool) -> bool:
    """With nobody there to ask, the answer is no."""
    try:
        answer = input(f"{question} [{'Y/n' if default else 'y/N'}] ").strip().lower()
    except EOFError:
        print()
        return False
    return answer.startswith("y") if answer else default


def answer(question: str, flag: str, given: object, default: object, read: Callable[[str], T], asks: bool) -> T:
    """`given` is the flag's value, or None. `read` raises UsageError, and the question is then asked again."""
    if given is not None or not asks:
        return read(str(default if given is None else given))
    while True:
        try:
            return read(input(f"{question} [{default}] ").strip() or str(default))
        except EOFError:
            print()
            raise UsageError(f"no answer came; give {flag}, or add --yes to take the defaults") from None
        except UsageError as error:
            print(error)
