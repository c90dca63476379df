# How much does noise cost each likelihood? qpub sweep noise.yaml --out DIR
simulate: {products: 20}
sweep:
  model.likelihood: [gaussian, propagated]
  simulate.noise: [0.02, 0.05, 0.1, 0.2]
