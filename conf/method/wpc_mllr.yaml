# @package method.wpc_mllr
average_weight: [0.9, 0.8, 0.6]  # of the components; 1 is MLLR
kappa: null               # of equation 4.27; if set, it takes the place of average_weight
eigenvectors: model       # of the unadapted means (model), or of those in the adaptation speech (data)
scale: features           # as they are, or sphinx or standardised: the scale that ranks the components
shrink_toward: zero       # what A is weighted toward: zero, as published, or identity
frames_per_parameter: 50  # frames needed for each unit of weight; with fewer, it backs off as mllr does
adapt_silence: false
iterations: 1             # rounds of aligning with the adapted model and estimating again
