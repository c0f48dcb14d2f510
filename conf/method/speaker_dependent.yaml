# @package method.speaker_dependent
min_occupancy: 10  # a Gaussian with fewer frames keeps its mean
adapt_silence: true
iterations: 2      # rounds of aligning with the speaker's model and estimating again
