# @package method.pc_mllr
components: [35, 25, 15]  # of each row of A that are estimated
eigenvectors: model       # of the unadapted means (model), or of those in the adaptation speech (data)
scale: features           # as they are, or sphinx or standardised: the scale that ranks the components
shrink_toward: zero       # what the dropped components of A become: zero, as published, or identity
frames_per_parameter: 50  # frames needed for each component; with fewer, it backs off as mllr does
adapt_silence: false
iterations: 1             # rounds of aligning with the adapted model and estimating again
