# Example 2 of S. Henze's thesis (2022) with a second condition. Neither is identifiable alone; both
# together are.
simulate:
  substrate: ABCDEFGHIJKLMNOPQRSTUVWXYZ
  times: [0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4]
  conditions: 2
  replicates: 1
  noise: 0
  reactions:
    - {products: [ABCDEFGHIJKL, MNOPQRSTUVWXYZ], rate: [0.6, 2.1], km: 200}
    - {products: [ABCDEFGHIJKLMNO, PQRSTUVWXYZ], rate: [1.6, 2.0], km: 100, feedback: 0.9}
    - {products: [ABCDEFGHI, JKLMNOPQRSTUVWXYZ], rate: [2.7, 0.43], km: 50}
  factors:
    ABCDEFGHIJKL: 0.01
    MNOPQRSTUVWXYZ: 0.1
    ABCDEFGHIJKLMNO: 1
    PQRSTUVWXYZ: 10
    ABCDEFGHI: 10.01
    JKLMNOPQRSTUVWXYZ: 100
model:
  likelihood: gaussian
  prior: uniform
sampler:
  name: dream
