# Models of your own data. Run `sldo reproduce`, and then open results/report.html.
results: results  # the folder that a run writes

cases:
  mine:  # add more cases beside this one
    file: snapshots.nc
    # discover looks for an equation, and failing that for a stencil model. The others are swept over stencil sizes:
    # ldo and sldo are the paper's, and bounded and energy guarantee a bounded forecast.
    methods: [discover, ldo, bounded, energy]
    s1: [3, 5, 7]  # the stencil sizes to try
    beta: [1e-3]  # the ridge penalties to try, for ldo
    # train_steps: 200  # the rest is held out; by default a sweep takes half, and discover all
    #
    # Each option of `sldo fit` and `sldo discover` is a key too. Some examples:
    # boundary: periodic  # or fixed or open, or a list with one for each dimension
    # var: temperature  # or several coupled fields: [u, v]
    # dt: 0.01  # if the file has no times
    # cycle: year  # a source that repeats
    # inputs: [heater]  # known quantities in the file that drive the field; not with ldo
    #
    # To fit the parameters of a law that you know, add calibrate to `methods`. Each option of `sldo.calibrate` is a key.
    # law: u_t = D u_xx + r u (1 - u/K)
    # fixed: {K: 1700}

# For `sldo reproduce bundle`, which packs the run with your data:
# bundle: {authors: [Your Name], licence: CC-BY-4.0}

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
