"""The `semigen` command. Internal."""

import os

# As numpy loads, OpenBLAS starts a thread for each core, and by default each spins for 2^28 cycles.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
