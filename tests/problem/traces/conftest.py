import pytest
from smkp.problem.traces import read_trace


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a trace, from a file named t.csv."""

    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / "t.csv", **options)

    return read
