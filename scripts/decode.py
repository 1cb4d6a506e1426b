"""`pabp decode` from a checkout; --help lists the keys."""

from pabp_torch.cli.decode import main

if __name__ == "__main__":
    main()
