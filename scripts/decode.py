"""`pabp decode` from a checkout."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from pabp_torch.cli.decode import main

if __name__ == "__main__":
    main()
