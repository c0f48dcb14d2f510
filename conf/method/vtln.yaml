# @package method.vtln
reach: 0.2           # warps from 1 - reach to 1 + reach are tried, in steps of 0.01
normalise: bias      # what follows the warp: none, bias (Kaldi's offset) or diagonal
jacobian: 0.0        # the weight of the warp's log determinant (Kaldi's --logdet-scale)
silence_weight: 0.0  # of silence frames in the estimate; all frames are transformed
iterations: 1        # rounds of aligning with the transformed frames and estimating again
