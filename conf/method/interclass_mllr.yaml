# @package method.interclass_mllr
# Learning the inter-class transforms
classes: auto      # auto (table 5.2, or 13 clusters for other phones), a number of clusters, or a file
transform: full    # full, diagonal or shift
training: pooled   # pooled (equation 5.18) or averaged over speakers (5.19)
prior_from: train  # train, others (the other test speakers) or self (an oracle)
prior_speakers: null  # use only this many of the training speakers
# The WPC-MLLR that gives each of those speakers' own class transforms; see wpc_mllr
fit_kappa: 1000
fit_average_weight: 1
fit_eigenvectors: data
fit_shrink_toward: speaker   # zero, identity, or the speaker's one-class transform
fit_own_class: learnt        # the transform from a class to itself; identity, as published, suits no shrinking
scale: features              # of the features in both uses of WPC-MLLR
fit_frames_per_parameter: 5  # holds for the inter-class transforms too

# Adapting
class_weights: false       # weight each class by its closeness to the target (5.27)
neighbour_threshold: null  # frames at which no further class is taken; null for all, 0 for multi-class MLLR
frames_per_parameter: 50   # frames needed for each parameter in a row of [A b]; with fewer, it backs off
# WPC-MLLR on the transformed means (section 5.5.2); off while kappa is null and average_weight is 1
kappa: null
average_weight: 1
eigenvectors: model
shrink_toward: zero
sample_weight: 0    # k1 / k2 of equation 5.29: what a frame counts for its own Gaussian's sample mean
baseline_frames: 0  # what the unadapted mean counts (5.30, 5.31)
iterations: 1       # rounds of aligning with the adapted model and estimating again
