import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    # Most tests draw a seed, which is no simpler for being smaller.
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Two workers fill the cores already, and the idle threads of these libraries spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_finish():
    """Sweeping all that the imports made, again and again, took a tenth of the time."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def ctrl_c_as_on_a_terminal():
    """A background job inherits an ignored SIGINT, which lrframe leaves ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)
