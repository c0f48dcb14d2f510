# @package method.pc_mllr
components: [15, 25, 35]
eigenvectors: model       # of the unadapted means (model), or of those in the adaptation speech (data)
shrink_toward: zero       # what the dropped components of A become: zero, as published, or identity
frames_per_parameter: 25  # frames needed for each component; with fewer, it backs off as mllr does
adapt_silence: false
iterations: 1             # rounds of aligning with the adapted model and estimating again
