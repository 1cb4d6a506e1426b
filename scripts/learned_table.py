"""Error rates beside published learned decoders; --help says what it needs."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.learned import main

if __name__ == "__main__":
    main()
