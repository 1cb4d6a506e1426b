"""`pabp train` from a checkout; --help lists the keys."""

from pabp_torch.cli.main import run_command

if __name__ == "__main__":
    run_command("train")
