# The eggbox with 13 modes. ln Z = 235.895.
model: {module: eggbox.py, vectorized: true}

parameters:
  x: {prior: uniform, min: 0, max: 1}
  y: {prior: uniform, min: 0, max: 1}

sampler: unif
output: eggbox.h5
