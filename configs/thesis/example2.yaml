# Example 2 of S. Henze's thesis (2022): three cuts of the substrate. The first and third run in a fixed
# ratio, so the data cannot share the mass between them. A titration of one of their products decides it.
simulate:
  substrate: ABCDEFGHIJKLMNOPQRSTUVWXYZ
  times: [0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4]
  conditions: 1
  replicates: 1
  noise: 0
  reactions:
    - {products: [ABCDEFGHIJKL, MNOPQRSTUVWXYZ], rate: 0.6, km: 200}
    - {products: [ABCDEFGHIJKLMNO, PQRSTUVWXYZ], rate: 1.6, km: 100, feedback: 0.9}
    - {products: [ABCDEFGHI, JKLMNOPQRSTUVWXYZ], rate: 2.7, km: 50}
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
