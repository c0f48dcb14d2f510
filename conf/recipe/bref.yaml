# @package _global_
defaults:
  - override /corpus: bref

recipe:
  name: bref
  title: Inter-speaker correlations in a closed population
  published: kenny2004
  paper_corpora: [bref]

features: {deltas: 1}
model: {leaves: 782, gaussians: 3128, covariance: phone}
task: {order: 1, own_lm: false}  # the small LM

systems:
  large: {model: &large {leaves: 3980, gaussians: 31840}}
  large_lm: {model: *large, task: {order: 2, own_lm: true}}
  untied: {model: {covariance: gaussian}}
  extended: {model: {covariance: gaussian, train_on_pool: true}}

# Tables I and II and section V.C of Kenny et al. (2004).
experiments:
  small:
    title: Small HMM
    amounts: [5min]
    rows:
      classical: &classical
        method: interspeaker_map
        setting: classical
        options: {prior_from: population, matrices: phone, structure: block, streams: 2}
      eigenphone: &eigenphone
        method: interspeaker_map
        setting: eigenphone
        options: &correlated {prior_from: population, matrices: phone}
      dependent: {method: speaker_dependent, amounts: [20min]}
      auto: &auto {method: auto, setting: open population}
      closed: &closed {method: auto, setting: closed population, options: {prior_from: population, inter_speaker: true}}

  large:
    title: Large HMM, small LM
    system: large
    amounts: [5min, 17min]
    rows:
      classical: *classical
      eigenphone: *eigenphone
      variances: &variances
        method: interspeaker_map
        setting: eigenphone with variances
        options: {<<: *correlated, variances: predictive}
      auto: *auto
      closed: *closed

  large_lm:
    title: Large HMM, large LM
    system: large_lm
    amounts: [5min, 17min]
    rows: {eigenphone: *eigenphone, variances: *variances, auto: *auto, closed: *closed}

  untied:
    title: Small HMM with a covariance for each Gaussian
    system: untied
    amounts: [100]
    rows:
      mllr: &mllr {method: mllr, options: {classes: 32}}
      newcomer: {method: interspeaker_map, setting: newcomer}  # not in the paper

  extended:
    title: The same, with the adaptation speech in the training set
    system: extended
    amounts: [100]
    rows:
      mllr: *mllr
      eigenvoice:
        method: eigenvoice_map
        setting: eigenvoice
        options: &likelihood {prior_from: population, anchor: zero, smoothing: 0}
      eigenvoice_variances:
        method: eigenvoice_map
        setting: eigenvoice with variances
        options: {<<: *likelihood, variances: predictive}
      eigenphone: {method: interspeaker_map, setting: eigenphone, options: {prior_from: population}}
      variances: {<<: *variances, options: {prior_from: population, variances: predictive}}
