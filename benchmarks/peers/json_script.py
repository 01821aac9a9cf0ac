"""The floor: parse each line with the standard library and do nothing else."""

import json
import sys
from pathlib import Path

with Path(sys.argv[1]).open("rb") as lines:
    print(sum("type" in json.loads(line) for line in lines))
