from benchmarks.scale import measure
from benchmarks.targets import run_alone

run_alone(measure)
