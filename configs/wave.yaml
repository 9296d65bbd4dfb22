# The exponential wave, on simulated data. Swapping the two waves gives two mirror modes, and
# one phase lies across the edge of its prior. ln Z = -5.057.
model:
  module: exponential_wave.py
  factory: Wave
  files: {data: wave.csv}
  vectorized: true

parameters:
  n_a: {prior: loguniform, min: 0.01, max: 100, latex: n_a}
  f_a: {prior: loguniform, min: 0.01, max: 100, latex: f_a}
  p_a: {prior: uniform, min: 0, max: 6.283185307179586, periodic: true, latex: p_a}
  n_b: {prior: loguniform, min: 0.01, max: 100, latex: n_b}
  f_b: {prior: loguniform, min: 0.01, max: 100, latex: f_b}
  p_b: {prior: uniform, min: 0, max: 6.283185307179586, periodic: true, latex: p_b}
  sigma: {prior: loguniform, min: 0.01, max: 1, latex: '\sigma'}

output: wave.h5
