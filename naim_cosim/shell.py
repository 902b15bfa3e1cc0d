"""Write a command so that the user can paste it into this system's shell."""

import re
import shlex
import subprocess
import sys

_PLAIN = re.compile(r"[\w+=:,./-]+")
_EXPANDED = re.compile(r"`|\$[\w({?^$]")  # by PowerShell, even between double quotes


def shell_line(*words: object) -> str:
    """Return the words as one line, each quoted if it needs to be."""
    quote = windows_word if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def windows_word(word: str) -> str:
    """Quote for both PowerShell and cmd.exe, which does not know single quotes.

    The few words that PowerShell would expand are quoted for PowerShell alone.
    """
    if _PLAIN.fullmatch(word):
        return word
    if _EXPANDED.search(word):
        return "'" + word.replace("'", "''") + "'"
    # The space makes list2cmdline add quotes. Both shells take a doubled quote as one.
    return '"' + subprocess.list2cmdline([f" {word}"])[2:-1].replace('\\"', '""') + '"'
