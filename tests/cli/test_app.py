"""The command's own options."""

from importlib.metadata import version

from smkp.cli.app import app
from typer.testing import CliRunner


def test_the_version_is_printed():
    done = CliRunner().invoke(app, ["--version"])
    assert (done.exit_code, done.stdout) == (0, f"smkp {version('smkp')}\n")
