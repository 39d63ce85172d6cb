"""One flood in ANUGA, for floods_versus_anuga.py. It runs in ANUGA's own Python.

The arguments are the algorithm and the compute mode. It reads case.npz and writes result.npz.
"""

import sys
import time

import anuga
import numpy as np

case = dict(np.load("case.npz"))
x, triangles, times = case["x"], case["triangles"].astype(int), case["times"]
clockwise = np.linalg.det(x[triangles[:, 1:]] - x[triangles[:, :1]]) < 0
triangles[clockwise] = triangles[clockwise, ::-1]

# Edge i of a triangle lies opposite its corner i.
middles = (x[triangles].sum(axis=1, keepdims=True) - x[triangles]) / 2
is_open = middles[..., 0] < 1e-6 if "wave" in case else (middles > x.max(axis=0) - 0.01).any(axis=2)
edges = anuga.Domain(x, triangles).boundary
domain = anuga.Domain(x, triangles, {edge: "open" if is_open[edge] else "wall" for edge in edges})
domain.set_flow_algorithm(sys.argv[1])
domain.set_store(False)
domain.g = 9.81

bed = case["bed"]
stage = np.maximum(bed, 0) if "wave" in case else bed
for name, values in {"elevation": bed, "stage": stage, "friction": case["manning"]}.items():
    domain.set_quantity(name, values, location="centroids")
if "wave" in case:
    level = anuga.Transmissive_n_momentum_zero_t_momentum_set_stage_boundary
    opening = level(domain, lambda t: float(np.interp(t, *case["wave"])))
else:
    opening, cells = anuga.Transmissive_boundary(domain), np.flatnonzero(case["inlet"] > 0.5)
    rate = float(case["discharge"] / domain.areas[cells].sum())
    anuga.Rate_operator(domain, rate=rate, indices=cells)
domain.set_boundary({"open": opening, "wall": anuga.Reflective_boundary(domain)})
domain.set_compute_mode(sys.argv[2])

# Each gauge reads the linear level in its triangle.
corners = np.concatenate([x[triangles], np.ones((len(triangles), 3, 1))], axis=2)
weights = np.c_[case["gauges"], np.ones(len(case["gauges"]))] @ np.linalg.inv(corners)
holding = weights.min(axis=2).argmax(axis=0)
weights = weights[holding, range(len(holding))]

levels, seconds, begun = list[np.ndarray](), 0.0, time.process_time()
# On dry land, nothing else would limit its first step.
for t in domain.evolve(yieldstep=min(times[0], 10), finaltime=times[-1]):
    if t > 0:  # Before that, it sets itself up.
        seconds += time.process_time() - begun
    if len(levels) < len(times) and np.isclose(t, times[len(levels)]):
        levels.append((domain.quantities["stage"].vertex_values[holding] * weights).sum(axis=1))
    begun = time.process_time()
np.savez("result.npz", levels=levels, seconds=seconds)
