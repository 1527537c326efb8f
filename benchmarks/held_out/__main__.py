"""Write a held-out problem: python -m benchmarks.held_out NAME > problem.json"""

import argparse
import json

from benchmarks.held_out import KINDS, build, is_name, names

NAMES = names(KINDS)
parser = argparse.ArgumentParser(prog="python -m benchmarks.held_out", description=__doc__)
parser.add_argument("name", metavar="NAME", help=f"{', '.join(NAMES)}, or one of these with another seed")
name = parser.parse_args().name
if not is_name(name):
    parser.error(f"{name} is not a kind and a seed; try {', '.join(NAMES)}")
print(json.dumps(build(name).document(), indent=1))
