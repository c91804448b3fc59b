# The paper's methods on data from an accurate solver, which no stencil made: ./run --configfile workflow/accurate.yaml
results: results-accurate
case: [exact_advection, kdv]
cases:
  exact_advection:
    title: Exact advection
    rates: {u: {u_x: -1.25}}
    terms: [{name: advection, factor: 1.25}]
    grid: [{name: x, points: 201, spacing: 0.05}]
    dt: 0.02  # half the paper's, at which the wave moves just one point a step and its upwind stencil is exact
    train_steps: 1000
    forecast_steps: 3000
    initial: {shape: gaussian, centre: {x: 3}}
    methods: [ldo, sldo, bounded, energy]
    s1: [3, 5, 7, 11, 21]
    beta: [1e-3, 1e-1, 1e-5]
    first_guess: 1
    roundings: 3
  kdv:
    title: KdV
    rates: {u: {u u_x: -6, u_xxx: -1}}
    terms: [{name: transport, factor: 6, quadratic: true}, {name: dispersion}]
    grid: [{name: x, points: 128, spacing: 0.25}]
    dt: 0.005
    train_steps: 3000
    forecast_steps: 6000
    initial: {shape: gaussian, centre: {x: 8}, height: 1, width: 2}
    methods: [ldo, sldo, bounded, energy]
    s1: [3, 5, 7]
    s2: [5, 7, 11]
    beta: [1e-3, 1e-6]
causes: {exact_advection: [5], kdv: [5, 7]}
figures:
  exact_advection_matrices:
    caption: Exact advection. Total error over the stencil's size, for the LDO at each β and for the others.
    case: exact_advection
    columns: 2
    panels:
      - {show: matrix, method: ldo, limits: &limits [1e-6, 1]}
      - {show: matrix, method: [sldo, bounded, energy], limits: *limits}
  kdv_matrices:
    caption: KdV. Total error over the sizes of the nonlinear (s₁) and the linear (s₂) stencil.
    case: kdv
    panels: [{show: matrix, each: [method, beta], limits: *limits}]
  accurate_causes:
    caption: >-
      Total error with each pairing and each solver. Backward pairing explains a change by the snapshot after it, and
      forward pairing by the one before. Ridge is the LDO, least squares the same with no penalty, and SLSQP the S-LDO.
    columns: 2
    panels:
      - {show: causes, case: exact_advection, limits: *limits}
      - {show: causes, case: kdv, limits: *limits}
