version: 1
input: null
simulate:
  seed: 0
  substrate: null
  length: 16
  products: 12
  splicing: 0.25
  trimming: 0.0
  trimmed_end: N
  peptides: null
  reactions: null
  factors: {}
  factor_spread: 1.2
  conditions: 2
  samples: 1
  sample_spread: 0.15
  replicates: 2
  times:
  - 0.0
  - 1.0
  - 2.0
  - 4.0
  loaded: 200.0
  noise: 0.1
  noise_exponent: 1.0
  noise_floor: 0.0
  injection_noise: 0.0
  outliers: 0.0
  missing: 0.0
  detection_limit: 0.0
  min_length: 0
  substrate_signal: true
  titration: true
  spectra: false
  instrument:
    gradient: 600.0
    scan_interval: 1.5
    peak_width: 9.0
    time_shift: 10.0
    mass_error: 3.0
    resolution: 60000.0
    dynamic_range: 100000.0
    noise_peaks: 40
    fragmented: 0.7
seed: 0
substrate:
  id: null
  sequence: null
  fasta: null
  remaining: null
  remaining_error: 0.05
  titration: null
  loaded: 200.0
  unit: pmol
data:
  min_signal: null
  files: {}
  sample_list: null
  columns:
    sequence: null
    signal: null
    run: null
    charge: null
    modified: null
    protein: null
    time: null
    condition: null
    sample: null
    replicate: null
    fraction: null
    ignore: []
  other_proteins: drop
  zeros: auto
  present_at_start: auto
  sheet: null
  encoding: null
  decimal: null
  combine: sum
  il_equivalent: true
spectra:
  label: none
  water_o18: 0.97
  water_o17: 0.0
  mass_tolerance: null
  resolution: null
  time_window: 180.0
sequencing:
  fdr: 0.01
  score: fragments
  precursor_ppm: 20.0
  spliced: true
  min_length: 3
  max_length: 64
  fixed_modifications: null
  variable_modifications:
  - Oxidation@M,W
  - Deamidated@N,Q
  - Ammonia-loss@N-term:Q,N-term:C
  - Dehydrated@N-term:E
  - Acetyl@N-term
  - Carbamyl@N-term
  - Carbamidomethyl@N-term
  ranks: 10
  chains: 8
  steps: 100
products: {}
model:
  likelihood: flow
  prior: null
  lower: 0.0001
  upper: 10000.0
  prior_run: null
  leave_out_time: null
  leave_out_replicate: null
  undetected: true
  comparisons: null
  positions: covered
  sigma_lower: 1.0e-20
  sigma_upper: 10000.0
  scale_products: false
  normalised: true
sampler:
  name: auto
  chains: 2
  device: auto
  precision: float64
  dream:
    snooker: 0.05
    unit_jump: 0.1
    independence: null
    crossovers: 3
    tries: 1
    stretch: 0.05
    jitter: 1.0e-06
  hmc:
    acceptance: null
    max_steps: 256
  nuts:
    acceptance: 0.8
    max_depth: 7
  am:
    acceptance: 0.234
    decay: 0.5
stop:
  rule: rhat
  rhat: 1.01
  ess: 400.0
  max_seconds: 3600.0
  max_draws: 64
  alpha: 0.05
  tolerance: 0.05
output:
  report: false
  figures: []
  r_tables: false
