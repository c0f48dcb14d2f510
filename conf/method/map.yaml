# @package method.map
tau: [5, 10, 20]     # the weight of the unadapted mean, in frames
adapt_silence: true
iterations: 1        # rounds of aligning with the adapted model and estimating again
