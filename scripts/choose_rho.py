"""`pabp choose-rho` from a checkout; --help lists the keys."""

from pabp_torch.cli.choose_rho import main

if __name__ == "__main__":
    main()
