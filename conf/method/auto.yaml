# @package method.auto
# Nothing here needs setting: the weights are learnt, and the speaker's own speech scales them.
without: null         # for ablations: terms or parts to leave out, such as eigenvoices+guard
inter_speaker: false  # with prior_from=population: correlate the members of a closed population
iterations: 1
prior_from: train
prior_speakers: null  # 0 learns from nobody, as with someone else's model
