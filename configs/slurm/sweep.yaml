# 200 simulated digests on eight SLURM jobs with a GPU each: qpub sweep sweep.yaml --out DIR
# DIR must be on a file system that the nodes share. See docs/clusters.md.
simulate: {length: 40, products: 150}
# A worker that cannot use its GPU then fails, and does not fall back to the CPU.
sampler: {device: gpu}
sweep:
  simulate.noise: [0.05, 0.1, 0.2, 0.4]
  simulate.min_length: [0, 3, 4, 5, 6]
  simulate.seed: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
cluster:
  slurm:
    workers: 8
    partition: gpu
    time: "02:00:00"
    cores: 4
    memory: 16G
    gpus: 1
    # Workers on other nodes need the cluster's internal network. Without it all listens on loopback.
    # interface: ib0
    # setup: [module load cuda]
