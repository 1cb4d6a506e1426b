"""`pabp <command>`: hands the arguments to the command's module."""

import gc
import importlib
import sys

from pabp_torch._version import __version__

COMMANDS = {
    "sweep": "Measure error rates against Eb/N0",
    "plot": "Overlay the curves of finished sweeps, and print their gains",
    "decode": "Decode a file of soft values",
    "choose-rho": "Choose the perturbation factor by extrinsic information",
    "train": "Train a decoder's weights",
}


def usage() -> str:
    commands = "\n".join(f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items())
    return (
        f"Usage: pabp <command> [key=value ...]\n\n{commands}\n\n"
        "`pabp <command> --help` lists a command's keys."
    )


def run_command(command: str) -> None:
    # Imports make many objects and no garbage. Keeping the collector off them, during the run
    # and at exit, takes a fifth off a short command's time.
    gc.disable()
    module = importlib.import_module(f"{__package__}.{command.replace('-', '_')}")
    gc.freeze()
    gc.enable()
    module.main()


def main() -> None:
    command = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if command in ("-h", "--help", "help"):
        print(usage())
    elif command == "--version":
        print(f"pabp-torch {__version__}")
    elif command in COMMANDS:
        del sys.argv[1]
        run_command(command)
    else:
        sys.exit(f"Error: there is no command {command!r}.\n\n{usage()}")
