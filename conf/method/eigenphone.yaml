# @package method.eigenphone
components: 50            # N, the number of eigenphones
prior_variance: 0.25      # of an eigenphone, where the training speakers' have 1; null for maximum likelihood
speaker_models: mllr_map  # how each training speaker's model is made: mllr, map, or one after the other
classes: 32               # leaves of that MLLR's regression-class tree
blocks: 1                 # diagonal blocks of its matrices
tau: 10                   # that MAP's weight of the prior mean, in frames
adapt_silence: false
iterations: 1             # rounds of aligning with the adapted model and estimating again
prior_from: train         # whose speech the phone coordinates come from
prior_speakers: null      # use only this many of the training speakers
