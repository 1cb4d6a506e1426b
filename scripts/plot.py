"""`pabp plot` from a checkout; --help lists the keys."""

from pabp_torch.cli.plot import main

if __name__ == "__main__":
    main()
