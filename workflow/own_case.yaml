# A sweep over your own data. Run it with `sldo reproduce`, and then open results/report.html.
results: results  # the folder that a run writes

cases:
  mine:  # add more cases beside this one
    file: snapshots.nc
    boundary: open  # or periodic, or fixed, or a list with one for each dimension
    methods: [ldo, bounded, energy]  # ldo and sldo are the paper's; bounded and energy guarantee a bounded forecast
    s1: [3, 5, 7]  # the stencil sizes to try
    beta: [1e-3]  # the ridge penalties to try, for ldo
    # train_steps: 200  # by default half; the rest is held out, and ranks the models
    # shared: true  # one stencil for all points, for bounded and energy
    # cubic: true  # for bounded and energy: a pointwise cubic term
    # growth: true  # for energy: let the data grow
    # terms: [{}, {name: transport, quadratic: true}]  # a linear and a quadratic term
    # s2: [3, 5]  # and the sizes of the second one
    #
    # If the file leaves them open, as for `sldo fit`:
    # var: temperature  # or several coupled fields: [u, v]
    # time_axis: 0
    # dt: 0.01

# The figures that each case gets.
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
