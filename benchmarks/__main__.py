import os
import signal
import sys

if __name__ == "__main__":
    # These pin OpenBLAS to a slow kernel, and are read when NumPy loads.
    for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(variable, None)
    # Contestants have process groups of their own, which only an orderly exit ends.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))

    from benchmarks.cli import main

    main()
