"""`pabp sweep` from a checkout; --help lists the keys."""

from pabp_torch.cli.sweep import main

if __name__ == "__main__":
    main()
