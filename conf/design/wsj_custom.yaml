# @package _global_
# The thesis's TID and Hub 4 experiments, on the user's corpus. For Hub 4, a cluster of segments is a speaker.
train_speakers: null
model: {leaves: 2000, gaussians: 10000}

experiments:
  s3_supervised: null
  s3_variants: null
  s3_sweeps: null
  s3_amounts: null
  s3_unsupervised: null
  s0_supervised: null
  s0_tuned_lm: null
  tid: {skip: null}
  hub4: {skip: null}
