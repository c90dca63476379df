# The DREAM(ZS) settings of S. Henze's thesis (2022), Table 4.1, on its Example 0. To use them on your data,
# replace `simulate` with `input`.
#
# Two of its choices are not reproduced, since the thesis itself calls them mistakes: no additive jitter, and
# archiving only every 1000th state. Bounds are kept by a change of coordinates instead of folding.
simulate:
  substrate: ABCDEFGHIJKLMNOPQRSTUVWXYZ
  times: [0, 1, 2, 3, 4]
  conditions: 1
  replicates: 1
  noise: 0
  reactions:
    - {products: [ABCDEFGHIJKL, MNOPQRSTUVWXYZ], rate: 0.6931471805599453}
  factors: {ABCDEFGHIJKL: 1.1, MNOPQRSTUVWXYZ: 10}
model:
  likelihood: gaussian
  prior: uniform
sampler:
  name: dream
  chains: 3
  dream: {snooker: 0.1, unit_jump: 0.1, independence: 0, crossovers: 1, stretch: 0.2}
