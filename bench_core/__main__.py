"""`python -m bench_core`, the same program as `pde-bench`."""

from bench_core.cli import main

if __name__ == "__main__":
    main()
