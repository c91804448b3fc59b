# Changes to config.yaml that draw every figure from thinned sweeps, and a coarser grid in 2-D.
results: results-quick
cases:
  diffusion: {s1: [3, 5], beta: [1e-3, 1e-1], roundings: 3}
  advection: {s1: [3, 5], beta: [1e-3, 1e-1], roundings: 3}
  advection_diffusion: {s1: [5], s2: [3, 5], roundings: 0}
  burgers:
    s1: [3, 5]
    s2: [5]
    roundings: 0
    extra_sweeps: [{methods: [ldo], s1: [5], s2: [5], beta: [[0.1, 0.1], [1, 0.1], [1, 0.01]]}]
  advection_2d:
    grid: [{name: y, points: 25, spacing: 0.4}, {name: x, points: 25, spacing: 0.4}]
    s1: [3, 7]
    s2: [7]
causes: {diffusion: null, advection_diffusion: null, burgers: null, advection_2d: null}
studies:
  order: {stencils: [3, 7], points: [60, 80]}
  noise: {levels: [0.01], seeds: [10]}
  alternatives: {points: [12, 16]}
  coarse: {equations: [kdv], stencils: [5], every: [4, 8]}
  reduced: {equations: [burgers], ranks: [6, 10], runs: 2}
  equations:
    noise: [0.01]
    seeds: [0]
    cases:
      steep_burgers: null
      kdv: null
      kuramoto_sivashinsky: null
      allen_cahn: null
      swift_hohenberg: null
      fitzhugh_nagumo: null
      hidden_flow: null
      fractional_burgers: null
      hidden_predator: null
  sensors: {sensors: [6, 10], noise: [0.01], seeds: [0], cases: {heat: null, burgers: null, uptake: null}}
