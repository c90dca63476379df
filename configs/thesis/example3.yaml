# After Example 3 of S. Henze's thesis (2022): 45 cleaved and spliced products under three conditions, which
# are identifiable together but not alone. The network, the rates and the factors are drawn here.
simulate:
  substrate: ABCDEFGHIJKLMNOPQRSTUVWXYZ
  seed: 14
  products: 45
  splicing: 0.25
  factor_spread: 2
  times: [0, 1, 2, 3, 4]
  conditions: 3
  replicates: 1
  noise: 0
model:
  likelihood: gaussian
  prior: uniform
sampler:
  name: dream
