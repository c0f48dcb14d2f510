# @package _global_
# The first stand-in: the training speakers and test-clean's as one closed population. A test speaker has about
# 5 minutes to adapt on. The large HMM has a quarter of the paper's Gaussians, so in table II 75 seconds and the
# whole pool give each Gaussian the frames that 5 and 17 minutes do there.
defaults: [librispeech, _self_]

corpus: {test_sets: [test-clean], trim_lexicon: true, long_speakers: [26, 27, 4088, 4406, 5652, 8226]}
model: {leaves: 782, gaussians: 3128}
task: {order: 2}
decode: {graph: tree}

systems:
  large: &large {model: {leaves: 1500, gaussians: 8000}}
  large_lm: *large

experiments:
  small:
    speakers: &clean [test-clean]
    amounts: [all]
    rows:
      dependent: {amounts: [all]}
      # One change at a time from the eigenphone row.
      one_matrix: {method: interspeaker_map, setting: one matrix, options: {prior_from: population}}
      realigned:
        method: interspeaker_map
        setting: realigned
        options: {prior_from: population, matrices: phone, fit_rounds: 2}
      converged:
        method: interspeaker_map
        setting: 12 iterations
        options: {prior_from: population, matrices: phone, em_iterations: 12}
  large:
    speakers: *clean
    amounts: [75s, all]
    rows:
      residual: &residual
        method: interspeaker_map
        setting: eigenphone with residual variances
        options: {prior_from: population, matrices: phone, variances: residual}
        amounts: [all]
      closed: null
  large_lm: {speakers: *clean, amounts: [75s, all], rows: {residual: *residual, closed: null}}
  untied: {speakers: *clean, amounts: [all]}
  extended: {speakers: *clean, amounts: [all]}
  long:
    title: Small HMM, on speakers with twenty minutes
    speakers: [long]
    amounts: [5min]
    rows:
      classical: ${experiments.small.rows.classical}
      eigenphone: ${experiments.small.rows.eigenphone}
      dependent: {method: speaker_dependent, amounts: [all]}
