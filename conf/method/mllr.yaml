# @package method.mllr
transform: full           # full, diagonal or bias
blocks: 1                 # cut a full matrix into this many diagonal blocks
classes: 1                # leaves of the regression-class tree
frames_per_parameter: 50  # frames needed for each parameter in a row of [A b]; with fewer, it backs off
adapt_silence: false
iterations: 1             # rounds of aligning with the adapted model and estimating again
