"""Runs in Smoldyn's own Python: times one configuration file, and prints the times as JSON."""

import json
import sys
import time

import smoldyn

start = time.perf_counter()
simulation = smoldyn.Simulation.fromFile(sys.argv[1], "qw")
simulation.updateSim()
ready = time.perf_counter()
simulation.runSim()
print(json.dumps({"setup": ready - start, "run": time.perf_counter() - ready}))
