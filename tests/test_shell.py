import json
import subprocess
import sys

import pytest

from naim_cosim.shell import shell_line, windows_word


def test_this_systems_shell_gives_each_word_back():
    words = ["plain", r"out\my study\a.toml", "x=[1,2]", "Zoë's", "a&b", 'n="a b"', "", "end\\"]
    show = "import json, sys; print(json.dumps(sys.argv[1:]))"
    line = shell_line(sys.executable, "-c", show, *words)
    done = subprocess.run(line, shell=True, capture_output=True, check=True)
    assert json.loads(done.stdout) == words


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        ("--set=load.p_pu=0.5", "--set=load.p_pu=0.5"),
        (r"out\a.toml", r'"out\a.toml"'),
        (r"\\host\c$\a", r'"\\host\c$\a"'),
        ('name="a"', '"name=""a"""'),
        ("it's $HOME", "'it''s $HOME'"),
    ],
)
def test_windows_words(word, quoted):
    assert windows_word(word) == quoted
