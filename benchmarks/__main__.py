import os

if __name__ == "__main__":
    # These pin OpenBLAS to a slow kernel, and are read when NumPy loads.
    for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(variable, None)

    from benchmarks.cli import main

    main()
