"""The largest input that is accepted: far past real use, and short of exhausting a machine."""

from lrframe.model.errors import InputError

MOST_BYTES = 512 * 2**20
MOST_UNITS = 100_000
MOST_NODES = 1_000_000
MOST_CELLS = 200_000_000


def check_size(units: int, nodes: int) -> None:
    """Readers call this before they allocate anything of that size."""
    for count, limit, what in (
        (units, MOST_UNITS, "units, renewables and buses"),
        (nodes, MOST_NODES, "periods or nodes"),
        (units * nodes, MOST_CELLS, "units × periods"),
    ):
        if count > limit:
            raise InputError(f"{count:,} {what} is past the limit of {limit:,}; split the case")
