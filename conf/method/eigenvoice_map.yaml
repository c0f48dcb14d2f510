# @package method.eigenvoice_map
components: 20          # the number of eigenvoices; fewer than the training speakers
variances: model        # model, residual, or predictive: residual plus the uncertainty of the means
em_iterations: 5
smoothing: 1000         # frames that pull each Gaussian's eigenvoices to the anchor; 0 for maximum likelihood
anchor: speaker_models  # the eigenvoices of method eigenvoice, or zero: learn from the sparse statistics alone
adapt_silence: false
iterations: 1           # rounds of aligning with the adapted model and estimating again
prior_from: train       # or population, which adds the test speakers' adaptation speech
prior_speakers: null    # use only this many of the training speakers
fit_rounds: 1           # rounds of EM, with the speakers realigned by their own models in between
