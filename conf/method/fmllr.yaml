# @package method.fmllr
transform: full           # full, diagonal or bias
blocks: 1                 # cut a full matrix into this many diagonal blocks
frames_per_parameter: 50  # frames needed for each parameter in a row of [A b]; with fewer, it backs off
silence_weight: 0.0       # of silence frames in the estimate; all frames are transformed
iterations: 1             # rounds of aligning with the transformed frames and estimating again
