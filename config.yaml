# What the workflow runs and draws. It is checked before any job starts.
# Change a part without editing it with --configfile CHANGES.yaml or --config KEY=VALUE; set an entry to null to drop it.

results: results  # the folder that a run writes

# Compute only some of the sweeps, usually from the command line: --config case=burgers method=ldo,sldo configuration=s5x5
case: []
method: []
configuration: []

first_rounding: 0  # a case's roundings have the seeds from here on; 100 gives a set that shares none with the record's

# A case is a model du/dt + (sum of terms) = 0, its data, and a sweep.
#
#   terms        one or two. Each is a stencil times a known `factor`, and times u if `quadratic`, along one `axis` or
#                all. To make data it needs its true `difference`: backward, forward, centred or second (for −u'').
#   grid         periodic axes that start at 0; the last varies fastest. Data come from forward Euler steps of `dt`.
#   rates        take the data from an accurate solver instead, on one axis: an equation for u, written as under
#                `studies.equations` below. The terms then need no `difference`. See workflow/accurate.yaml.
#   initial      the state that training and forecasts start from: mean + height · shape((x − centre) / width), for a
#   unseen       gaussian, box or sine; or random, with height as its deviation. `unseen` is only forecast from.
#   methods      of ldo and sldo (the paper's), and bounded and energy (ours)
#   s1, s2       stencil sizes of the first and the second term
#   beta         for ldo: each entry is one value for all terms, or a pair with one for each
#   extra_sweeps further methods × s1 × s2 × beta
#   normalise    ldo and sldo: divide each point's problem by ‖u‖ / steps
#   constraint   sldo: `stated` in the paper's text, or `separate` or `summed` as the authors ran it (docs/paper.md)
#   first_guess  sldo: every unknown's start at the first point
#   roundings    sldo: how many more times to fit, on data changed in the last bit. The verdicts rest on these fits.
#   equilibrium  the constant state that a quadratic model is linearised about
#   pairing      by default backward for ldo and sldo, and forward for bounded (chosen from the data, for a file)
#   substeps     for centred pairing; chosen from the data by default
#   shared       bounded and energy: one stencil for all points
#   cubic        bounded and energy: add a pointwise cubic term
#   growth       energy: let the linear term make the norm grow
#
# The five cases below have the settings of the authors' scripts, except for `unseen` and `roundings`, which are ours.
cases:
  diffusion:
    title: Diffusion
    terms: [{name: diffusion, factor: 0.02, difference: second}]
    grid: [{name: x, points: 201, spacing: 0.05}]
    dt: 0.04
    train_steps: 500
    forecast_steps: 1500
    initial: {shape: gaussian, centre: {x: 5}}
    unseen: {shape: box, centre: {x: 3}}
    s1: [3, 5, 7, 11, 21, 41]
    beta: [1e-3, 1, 1e-1, 1e-2, 1e-4, 1e-5]
    normalise: true
    constraint: separate
    roundings: 24

  advection:
    title: Advection
    terms: [{name: advection, factor: 1.25, difference: backward}]
    grid: [{name: x, points: 201, spacing: 0.05}]
    dt: 0.04
    train_steps: 500
    forecast_steps: 1500
    initial: {shape: gaussian, centre: {x: 3}}
    unseen: {shape: box, centre: {x: 3}}
    s1: [3, 5, 7, 11, 21, 41]
    beta: [1e-3, 1, 1e-1, 1e-2, 1e-4, 1e-5]
    constraint: separate
    first_guess: 1
    roundings: 24

  advection_diffusion:
    title: Advection-diffusion
    terms:
      - {name: advection, factor: 0.2, difference: backward}
      - {name: diffusion, factor: 0.02, difference: second}
    grid: [{name: x, points: 201, spacing: 0.05}]
    dt: 0.04
    train_steps: 1000
    forecast_steps: 3000
    initial: {shape: gaussian, centre: {x: 3}}
    unseen: {shape: box, centre: {x: 3}}
    s1: [3, 5, 7, 11, 21, 41]
    s2: [3, 5, 7, 11, 21, 41]
    beta: [1e-3, 1e-6]
    constraint: separate
    first_guess: 1
    roundings: 3

  burgers:
    title: Burgers
    terms:
      - {name: transport, quadratic: true, difference: centred}
      - {name: diffusion, factor: 0.1, difference: second}
    grid: [{name: x, points: 128, spacing: 0.04908738521234052}]  # 2π / 128
    dt: 0.002
    train_steps: 1500
    forecast_steps: 1500
    initial: {shape: random, seed: 10, mean: 0.3, height: 0.2}
    unseen: {shape: sine, height: 0.7}  # within the amplitude of the training data
    s1: [3, 5, 7, 11]
    s2: [3, 5, 7, 11]
    beta: [[0.1, 0.01]]
    extra_sweeps:
      - methods: [ldo]
        s1: [5]
        s2: [5]
        beta: [[10, 10], [10, 1], [10, 0.1], [10, 0.01], [10, 0.001],
               [1, 10], [1, 1], [1, 0.1], [1, 0.01], [1, 0.001],
               [0.1, 10], [0.1, 1], [0.1, 0.1], [0.1, 0.01], [0.1, 0.001],
               [0.01, 10], [0.01, 1], [0.01, 0.1], [0.01, 0.01], [0.01, 0.001],
               [0.001, 10], [0.001, 1], [0.001, 0.1], [0.001, 0.01], [0.001, 0.001]]
    constraint: summed
    equilibrium: 0.3
    roundings: 3

  advection_2d:
    title: 2-D advection
    terms:
      - {name: x advection, factor: 0.5, axis: x, difference: backward}
      - {name: y advection, factor: 0.5, axis: y, difference: backward}
    grid: [{name: y, points: 100, spacing: 0.1}, {name: x, points: 100, spacing: 0.1}]
    dt: 0.05
    train_steps: 500
    forecast_steps: 500
    initial: {shape: gaussian, centre: {x: 2, y: 5}}
    unseen: {shape: box, centre: {x: 6, y: 3}}
    s1: [3, 7, 11, 21, 41]
    s2: [3, 7, 11, 21, 41]
    beta: [1e-2]
    constraint: summed
    first_guess: 1

  # A case of your own needs only `file`; `sldo init` writes one. Each option of `sldo fit` and `sldo discover` is a key.
  # mine:
  #   file: snapshots.nc
  #   methods: [discover]  # or equation; or any of the four above, which are swept over `s1`
  #   boundary: periodic   # or fixed, or open, or a list with one for each dimension
  #   train_steps: 200     # the rest is held out; by default a sweep takes half, and `discover` all
  #   blocks: 1            # split each fit into this many jobs, for a file that is larger than memory

# The stencil sizes at which pairing is crossed with solver, in tables/causes.csv. Ridge takes the case's first beta.
causes:
  diffusion: [5]
  advection: [5]
  advection_diffusion: [5, 5]
  burgers: [5, 5]
  advection_2d: [3, 3]

table1: {case: advection, s1: [3, 5, 7], beta: 1e-3}

# A panel shows those configurations of the sweep that match its case, method, s1, s2 and beta, and is left out if none
# does. `each` makes a panel of each value. `starts_row` breaks the line before `columns` panels are full.
#
#   show: spectrum        eigenvalues; a lone term is bare, without its factor. `log`: the positive real parts only
#         difference      eigenvalues of a true `difference`
#         disc            eigenvalues times the step, and Euler's stability disc
#         profile, field  the forecast at `time` (by default the last), or with `reference` the data
#         error           e_u in time
#         training_error  e_train against beta
#         matrix          total errors, with `rows` of s1 or beta1 and colour `limits`
#         causes          total errors by pairing and solver
#   unseen: true          from the unseen state, in a profile, field, error or matrix
#   held_out: true        a matrix of the errors after the training window
#   other_betas: true     only the LDOs with a `beta` of the case that no other panel names, such as one that you add
figures:
  fig01_difference_spectra:
    caption: Eigenvalues of −L on 201 periodic points, for the forward and the backward difference.
    case: advection
    panels:
      - {show: difference, difference: forward}
      - {show: difference, difference: backward}
  fig02_diffusion_ldo_spectra:
    caption: Diffusion. Eigenvalues of the LDO L₂ for each stencil size.
    case: diffusion
    panels: [{show: spectrum, method: ldo, beta: 1e-3, each: s1}]
  fig03_diffusion_ldo_beta:
    caption: Diffusion. The growing eigenvalues of the LDO L₂ for several β.
    case: diffusion
    panels: [{show: spectrum, method: ldo, s1: [5, 11], beta: [1e-1, 1e-3, 1e-5], each: s1, log: true}]
  fig04_diffusion_training_error:
    caption: Diffusion. The LDO's training error against β, for each stencil size.
    case: diffusion
    panels: [{show: training_error, method: ldo}]
  fig05_diffusion_sldo_spectra:
    caption: Diffusion. Eigenvalues of the S-LDO L₂ for each stencil size.
    case: diffusion
    panels: [{show: spectrum, method: sldo, each: s1}]
  fig06_diffusion_forecasts:
    caption: Diffusion. Forecasts at two times, and their error in time, from LDOs and S-LDOs.
    case: diffusion
    panels:
      - {show: profile, method: ldo, beta: 1e-3, time: 20}
      - {show: profile, method: ldo, beta: 1e-3, time: 40}
      - {show: error, method: ldo, beta: 1e-3}
      - {show: profile, method: sldo, time: 20}
      - {show: profile, method: sldo, time: 40}
      - {show: error, method: sldo}
  fig07_advection_ldo_spectra:
    caption: Advection. Eigenvalues of the LDO −L₁ for each stencil size.
    case: advection
    panels: [{show: spectrum, method: ldo, beta: 1e-3, each: s1}]
  fig08_advection_ldo_beta:
    caption: Advection. The growing eigenvalues of the LDO −L₁ for several β.
    case: advection
    panels: [{show: spectrum, method: ldo, s1: [3, 5, 11], each: s1, log: true}]
  fig09_advection_sldo_spectra:
    caption: Advection. Eigenvalues of the S-LDO −L₁, with all stencil sizes overlaid.
    case: advection
    panels: [{show: spectrum, method: sldo}]
  fig10_advection_forecasts:
    caption: Advection. Forecasts, and their error in time, from LDOs and S-LDOs.
    case: advection
    panels:
      - {show: profile, method: ldo, beta: 1e-3, time: 0.4}
      - {show: error, method: ldo, beta: 1e-3}
      - {show: profile, method: sldo, time: 0.4, starts_row: true}
      - {show: profile, method: sldo, time: 20}
      - {show: error, method: sldo}
  fig11_advection_diffusion_forecasts:
    caption: Advection-diffusion. Forecasts at two times, and their error in time, for each size of the advection stencil.
    case: advection_diffusion
    panels:
      - {show: profile, method: ldo, beta: 1e-3, s2: 3, time: 20}
      - {show: profile, method: ldo, beta: 1e-3, s2: 3, time: 36}
      - {show: error, method: ldo, beta: 1e-3, s2: 3}
      - {show: profile, method: sldo, s2: 3, time: 20}
      - {show: profile, method: sldo, s2: 3, time: 36}
      - {show: error, method: sldo, s2: 3}
  fig12_advection_diffusion_matrices:
    caption: Advection-diffusion. Total error over the sizes of the advection (s₁) and the diffusion (s₂) stencil.
    case: advection_diffusion
    panels:
      - {show: matrix, method: ldo, beta: 1e-3, limits: [1e-2, 1]}
      - {show: matrix, method: ldo, beta: 1e-6, limits: [1e-2, 1]}
      - {show: matrix, method: sldo, limits: [1e-2, 1]}
      - {show: matrix, other_betas: true, each: beta, limits: [1e-2, 1]}
  fig13_burgers_beta_matrix:
    caption: Burgers. The LDO's total error over the β of the nonlinear (β₁) and the linear (β₂) term.
    case: burgers
    panels: [{show: matrix, method: ldo, s1: 5, s2: 5, rows: beta1, limits: [5e-3, 0.1]}]
  fig14_burgers_forecasts:
    caption: Burgers. Forecasts at two times, and their error in time, for each size of the nonlinear stencil.
    case: burgers
    panels:
      - {show: profile, method: ldo, beta: [[0.1, 0.01]], s2: 5, time: 0.2}
      - {show: profile, method: ldo, beta: [[0.1, 0.01]], s2: 5, time: 2}
      - {show: error, method: ldo, beta: [[0.1, 0.01]], s2: 5}
      - {show: profile, method: sldo, s2: 5, time: 0.2}
      - {show: profile, method: sldo, s2: 5, time: 2}
      - {show: error, method: sldo, s2: 5}
  fig15_burgers_matrices:
    caption: Burgers. Total error over the sizes of the nonlinear (s₁) and the linear (s₂) stencil.
    case: burgers
    panels:  # the paper's colours run from 5e-3 to 0.1, which hides both ends
      - {show: matrix, method: [ldo, sldo], beta: [[0.1, 0.01]], each: method, limits: [2e-3, 0.5]}
      - {show: matrix, other_betas: true, each: beta, limits: [2e-3, 0.5]}
  fig16_advection_2d_fields:
    caption: 2-D advection. The reference, and the forecasts of an LDO and an S-LDO.
    case: advection_2d
    panels:
      - {show: field, s1: 7, s2: 7, method: [ldo, sldo], time: 12.5, reference: true}
      - {show: field, s1: 7, s2: 7, method: [ldo, sldo], beta: 1e-2, time: 12.5, each: method}
  fig17_advection_2d_errors:
    caption: 2-D advection. Error in time for each size of the x stencil (s₁).
    case: advection_2d
    panels: [{show: error, method: [ldo, sldo], beta: 1e-2, s2: 7, each: method}]
  fig18_advection_2d_matrices:
    caption: 2-D advection. Total error over the sizes of the x (s₁) and the y (s₂) stencil.
    case: advection_2d
    panels:
      - {show: matrix, method: [ldo, sldo], beta: 1e-2, each: method, limits: [5e-2, 1]}
      - {show: matrix, other_betas: true, each: beta, limits: [5e-2, 1]}

  # Ours.
  methods_matrices:
    caption: >-
      Total errors of the three methods. Round-off is within reach of bounded only because these data come from a stencil
      that it can represent, and it regresses on the earlier state. The last row has the LDO at every β, and the one
      above it at 1e-3.
    panels:
      - {show: matrix, case: advection_diffusion, beta: 1e-3, each: method, limits: &wide [1e-12, 1]}
      - {show: matrix, case: burgers, beta: [[0.1, 0.01]], each: method, limits: *wide, starts_row: true}
      - {show: matrix, case: advection_2d, beta: 1e-2, each: method, limits: *wide, starts_row: true}
      - {show: matrix, case: diffusion, beta: 1e-3, limits: *wide, starts_row: true}
      - {show: matrix, case: advection, beta: 1e-3, limits: *wide}
      - {show: matrix, case: diffusion, method: ldo, limits: *wide, starts_row: true}
      - {show: matrix, case: advection, method: ldo, limits: *wide}
  methods_spectra:
    caption: >-
      Eigenvalues times the time step (for Burgers, the Jacobian's), and the disc in which an Euler step is stable. The
      LDO has the β of the paper's forecasts.
    columns: 2
    panels:
      - {show: disc, case: diffusion, s1: 5, beta: 1e-3}
      - {show: disc, case: advection, s1: 5, beta: 1e-3}
      - {show: disc, case: advection_diffusion, s1: 5, s2: 5, beta: 1e-3}
      - {show: disc, case: burgers, s1: 5, s2: 5, beta: [[0.1, 0.01]]}
  methods_unseen:
    caption: >-
      Forecasts from an initial state that was not in the training data, a box or for Burgers a sine. The LDO has the β
      of the paper's forecasts.
    panels:
      - {show: profile, case: diffusion, s1: 5, beta: 1e-3, unseen: true, time: 4}
      - {show: profile, case: advection, s1: 5, beta: 1e-3, unseen: true, time: 20}
      - {show: profile, case: burgers, s1: 5, s2: 5, beta: [[0.1, 0.01]], unseen: true, time: 2}
      - {show: error, case: diffusion, s1: 5, beta: 1e-3, unseen: true, starts_row: true}
      - {show: error, case: advection, s1: 5, beta: 1e-3, unseen: true}
      - {show: error, case: burgers, s1: 5, s2: 5, beta: [[0.1, 0.01]], unseen: true}
      - {show: error, case: advection_diffusion, s1: 5, s2: 5, beta: 1e-3, unseen: true, starts_row: true}
      - {show: error, case: advection_2d, s1: 7, s2: 7, beta: 1e-2, unseen: true}
  methods_causes:
    caption: >-
      Total error with each pairing and each solver. Backward pairing explains a change by the snapshot after it, as the
      authors' code does, and forward pairing by the one before. Ridge is the LDO, and least squares the same with no
      penalty. SLSQP is the S-LDO, with the constraint of the authors' code (as run) or of their text (as stated). For one
      term these differ only in scale, which moves where the optimiser stops.
    panels:
      - {show: causes, case: diffusion, limits: *wide}
      - {show: causes, case: advection, limits: *wide}
      - {show: causes, case: advection_diffusion, limits: *wide}
      - {show: causes, case: burgers, limits: *wide}
      - {show: causes, case: advection_2d, limits: *wide}

# Drawn as CASE_NAME for each case that no figure above shows, such as yours.
case_figures:
  matrices:
    caption: Error of each configuration on the snapshots that it was not fitted to.
    panels: [{show: matrix, each: method, held_out: true}]
  spectra:
    caption: Eigenvalues for each method and stencil size.
    panels: [{show: spectrum, each: [method, beta]}]
  forecasts:
    caption: Forecasts at the last time, and their error in time.
    panels:
      - {show: profile, each: [method, beta]}
      - {show: error, each: [method, beta], starts_row: true}

# How a bundle describes itself. An author is a name, or {name: ..., orcid: ..., affiliation: ...}.
bundle:
  title: ""  # by default it names the cases
  authors: []
  licence: MIT  # of the results and data: an SPDX name such as CC-BY-4.0, or an address

# The figures that `./run update_record` keeps in results/record.
record: [fig10_advection_forecasts, fig12_advection_diffusion_matrices, methods_unseen, methods_causes]

# Studies outside the default run: ./run studies, or one at a time, as in ./run study_coarse. The first three fit exact
# waves, and the last two the `equations` that `sldo example` makes.
studies:
  order: {stencils: [3, 5, 7, 9], points: [80, 120, 160, 240]}
  noise: {stencil: 7, levels: [0, 0.001, 0.003, 0.01, 0.02, 0.05], seeds: [10, 11, 12, 13, 14]}
  alternatives: {stencil: 7, points: [16, 24, 32, 48]}
  # Learn from `every` so many points of a fine run, and compare with textbook stencils.
  coarse: {equations: [burgers, kdv, kuramoto_sivashinsky], stencils: [5, 7, 9], every: [2, 4, 8]}
  # Reduce a model of so many `runs` to each rank, and compare with the package opinf if that is installed.
  reduced: {equations: [burgers, kdv, burgers_2d], ranks: [10, 20, 30, 45, 60], runs: 6}

  # ./run study_equations: each equation below × noise × seed × method. It is no part of ./run studies.
  #
  #   rates     for each field, the terms of its rate of change and their coefficients, on a ring of this `length`.
  #             A term is 1, a product such as u^2 v_xx, or the Hilbert transform of one factor, as in hilbert(u_xx).
  #   hidden    fields that are not recorded. With one, or with a Hilbert transform, no equation is the right answer.
  #   duration  of a run, which has 101 `snapshots` of 128 `points` unless you give others
  #   waves     a start is `mean` (0) plus so many (4) random sines, whose sum has the largest magnitude `height` (0.9)
  equations:
    noise: [0, 0.01, 0.1]  # shares of each field's standard deviation
    seeds: [0, 1, 2]  # each decides the two starts and the noise
    methods: [discover, sindy_strong, sindy_weak]
    cases:
      burgers: {title: Burgers, rates: {u: {u u_x: -1, u_xx: 0.1}}, length: 6, duration: 2}
      steep_burgers: {title: "Burgers, steep", rates: {u: {u u_x: -1, u_xx: 0.02}}, length: 6, duration: 2}
      kdv: {title: KdV, rates: {u: {u u_x: -6, u_xxx: -1}}, length: 40, duration: 4, mean: 0.2, height: 0.5}
      kuramoto_sivashinsky:
        title: Kuramoto-Sivashinsky
        rates: {u: {u u_x: -1, u_xx: -1, u_xxxx: -1}}
        length: 50
        duration: 25
        waves: 8
      allen_cahn: {title: Allen-Cahn, rates: {u: {u: 1, u^3: -1, u_xx: 0.003}}, length: 6, duration: 2}
      swift_hohenberg:
        title: Swift-Hohenberg
        rates: {u: {u: -0.6, u^2: 0.5, u^3: -1, u_xx: -2, u_xxxx: -1}}
        length: 50
        duration: 10
        waves: 10
      fitzhugh_nagumo:
        title: FitzHugh-Nagumo
        rates: {u: {u: 1, v: -1, u^3: -1, u_xx: 0.05}, v: {u: 0.5, v: -0.3, v_xx: 0.2}}
        length: 12
        duration: 6
      hidden_flow:
        title: A hidden flow
        rates: {u: {v u_x: -1, u_xx: 0.05}, v: {v v_x: -1, v_xx: 0.1}}
        hidden: [v]
        length: 6
        duration: 2
      benjamin_ono: {title: Benjamin-Ono, rates: {u: {u u_x: -1, hilbert(u_xx): -0.5}}, length: 20, duration: 5}
      fractional_burgers:
        title: Fractional Burgers
        rates: {u: {u u_x: -1, hilbert(u_x): -0.6, u_xx: 0.02}}
        length: 6
        duration: 2
      hidden_predator:
        title: A hidden predator
        rates: {u: {u: 1, u^2: -0.3, u v: -1, u_xx: 0.03}, v: {v: -1, u v: 1, v_xx: 0.1}}
        hidden: [v]
        length: 6
        duration: 4
        mean: 1
        height: 0.7

  # ./run study_sensors: each law below × sensors × noise × seed × method. It too is no part of ./run studies.
  #
  #   law         for u_t along x, as `sldo calibrate` takes it; `parameters` are its true values
  #   boundary    periodic (the default); or at both ends fixed or insulated, for a law whose highest derivative is u_xx
  #   duration    of a run, which has 25 `snapshots` unless you give others
  #   waves       a start is `mean` (0) plus so many (3) random waves, whose sum has the largest magnitude `height` (1)
  sensors:
    sensors: [4, 6, 10, 16]  # evenly spaced: all round a ring, or from one end of a rod to the other
    noise: [0.01, 0.05]  # shares of the readings' standard deviation
    offsets: 0.01  # the same, for a constant error of each sensor
    seeds: [0, 1, 2]  # each decides the start, the noise and the offsets
    methods: [calibrate, least_squares, discover, sindy]
    cases:
      heat:
        title: Heat
        law: u_t = k u_xx
        parameters: {k: 0.05}
        boundary: fixed
        length: 2
        duration: 3
        mean: 20
        height: 5
      transport: {title: Transport, law: u_t = -v u_x + D u_xx, parameters: {v: 0.6, D: 0.05}, length: 6, duration: 4}
      burgers: {title: Burgers, law: u_t = -a u u_x + nu u_xx, parameters: {a: 1, nu: 0.15}, length: 6, duration: 2}
      fisher:
        title: Fisher
        law: u_t = D u_xx + r u (1 - u/K)
        parameters: {D: 0.02, r: 2, K: 1}
        boundary: insulated
        length: 2
        duration: 2
        mean: 0.4
        height: 0.3
      uptake:
        title: Uptake
        law: u_t = D u_xx - V u/(K + u)
        parameters: {D: 0.05, V: 0.8, K: 0.4}
        length: 6
        duration: 3
        mean: 1
        height: 0.8
