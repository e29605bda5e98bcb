import os

from hypothesis import settings

# Test processes share the cores, and the idle threads of torch and BLAS would spin on them.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--thorough", action="store_true", help="Judge all open two-stage answers at full size."
    )
