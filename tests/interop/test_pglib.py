import gzip
import json

import pytest

import lrframe
from helpers import pglib_document


def test_pglib_json(tmp_path):
    path, document = tmp_path / "case.json.gz", pglib_document()
    path.write_bytes(gzip.compress(json.dumps(document).encode("utf-16")))
    assert lrframe.read_case(path).units[0].startup_limit == 20 + 30
    assert lrframe.solve(path).cost == pytest.approx(8 + 450)
    with pytest.raises(lrframe.InputError, match=r"reserve:.*'reserves'"):
        lrframe.read_case(document | {"reserve": [1, 1]})
    assert lrframe.solve(document | {"reserve": [1, 1]}, ignore=["reserve"]).summary["ignored"] == [
        "reserve"
    ]
