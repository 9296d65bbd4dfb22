# Gaussian shells. ln Z = -1.7456; add parameters for more dimensions.
model: {module: shells.py, vectorized: true}

parameters:
  x: {prior: uniform, min: -6, max: 6}
  y: {prior: uniform, min: -6, max: 6}

sampler: unif
output: shells.h5
