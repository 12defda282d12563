import io

import numpy as np
import pytest

from scanner.clouds.decimals import write_table
from scanner.clouds.readers._decimals import rows_of_numbers


def test_any_float32_comes_back_exactly():
    values = np.random.default_rng(0).integers(0, 2**32, 30_000, np.uint32).view(np.float32)
    values = np.r_[values[np.isfinite(values)], np.float32([0, 1, 0.1, 1000, 999.99994, 1e9, 1e-45])]
    write_table(file := io.BytesIO(), "", (values[:, None], 9))
    assert np.array_equal(np.float32(list(map(float, file.getvalue().split()))), values)
    assert np.array_equal(np.float32(rows_of_numbers(file.getvalue())[0]), values)


def test_a_table_is_written_plainly():
    write_table(
        file := io.BytesIO(), "v ", (np.array([[-0.5, 500, 2 / 3]]), 4), (np.array([[2**31 - 1, 10]]), 0)
    )
    assert file.getvalue() == b"v -0.5 500 0.6667 2147483647 10\n"


def test_numbers_are_read_as_python_reads_them():
    text = b" +1. -.5\t1e3 1e-300\n\n-inf nan 0.000000000000000000001234\n123456789012345678901234.5"
    values, widths = rows_of_numbers(text)
    assert values == pytest.approx(list(map(float, text.split())), rel=1e-15, abs=0, nan_ok=True)
    assert widths.tolist() == [4, 3, 1]


@pytest.mark.parametrize("word", ["-", ".", "1e", "e5", "1.2.3", "1,5", "0x1", "1-2", "1/2", "#"])
def test_what_is_no_number_is_refused(word):
    with pytest.raises(ValueError, match="could not convert"):
        rows_of_numbers(f"1 {word} 2".encode())
