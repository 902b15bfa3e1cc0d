import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from naim_cosim.cli.main import main


@dataclass
class Answer:
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(word):
            raise ValueError(f"{word} is not strict JSON")

        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=refuse)

    def refused(self, *words, status=2):
        """Check for one line of error that has all these words."""
        errors = [line for line in self.err.splitlines() if line.startswith("Error")]
        assert (self.status, len(errors), self.out) == (status, 1, ""), self.err
        assert all(word in errors[0] for word in words), errors[0]


@pytest.fixture
def naim(capfd, tmp_path, monkeypatch):
    """The command, run in this process in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Answer(stopped.value.code, *capfd.readouterr())

    return call


@pytest.fixture(scope="session")
def real_data():
    if not (folder := os.environ.get("NAIM_TEST_DATA")):
        pytest.skip("NAIM_TEST_DATA does not name a folder of real recordings")
    return Path(folder)
