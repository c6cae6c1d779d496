"""Prints the seconds that anjl's dynamic NJ takes on a lower triangle of raw 32-bit floats."""

import sys
import time

import anjl
import numpy as np


def main(path: str, taxa: int) -> None:
    square = np.zeros((taxa, taxa), np.float32)
    square[np.tril_indices(taxa, -1)] = np.fromfile(path, "<f4")
    square += square.T
    # The first call compiles the code, which is not to be timed.
    anjl.dynamic_nj(square[:50, :50].copy())
    start = time.perf_counter()
    anjl.dynamic_nj(square)
    print(time.perf_counter() - start)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
