# @package method.interspeaker_map
structure: full         # full: speakers are correlated; block: they are independent (classical MAP)
streams: 3              # with block: runs of features that are correlated with each other
matrices: one           # one for all Gaussians, or one for each phone
variances: model        # model, residual, or predictive: residual plus the uncertainty of the means
em_iterations: 4
initial_variance: 0.1   # of the offsets before EM, over the average variance within a Gaussian
min_occupancy: 0.3      # a speaker with fewer frames in a Gaussian has not touched it
adapt_silence: false
iterations: 1           # rounds of aligning with the adapted model and estimating again
prior_from: train       # train: add each test speaker as a newcomer; population: retrain with them all
prior_speakers: null    # use only this many of the training speakers
fit_rounds: 1           # rounds of EM, with the speakers realigned by their own models in between
