# Example 0 of S. Henze's thesis (2022): one cut, and a substrate that halves every hour.
simulate:
  substrate: ABCDEFGHIJKLMNOPQRSTUVWXYZ
  times: [0, 1, 2, 3, 4]
  conditions: 1
  replicates: 1
  noise: 0
  reactions:
    - {products: [ABCDEFGHIJKL, MNOPQRSTUVWXYZ], rate: 0.6931471805599453}
  factors:
    ABCDEFGHIJKL: 1.1
    MNOPQRSTUVWXYZ: 10
model:
  likelihood: gaussian
  prior: uniform
sampler:
  name: dream
