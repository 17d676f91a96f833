import io

import numpy as np
import pytest

from aces_cirq._util import archive


@pytest.mark.parametrize("compress", [False, True])
def test_numpy_reads_back_just_the_arrays_that_were_given(compress):
    arrays = {"bits": np.zeros((100, 100), np.uint8), "name": np.array("CZ")}
    content = archive.to_bytes(arrays, compress)
    with np.load(io.BytesIO(content)) as stored:
        np.testing.assert_equal(dict(stored), arrays)
    assert (len(content) < arrays["bits"].nbytes) == compress


def test_no_pickle_is_written():
    with pytest.raises(ValueError, match="allow_pickle"):
        archive.to_bytes({"objects": np.array([{}])})
