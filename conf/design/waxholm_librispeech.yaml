# @package _global_
# The first stand-in: 1,360 training utterances, as the paper has 1,418, and three seeds of each network.
# They are three times as long as the paper's, so fewer epochs do.
corpus: {train_sets: [train-clean-5, dev-clean], train_sentences: 20}
model: {monophone: {gaussians: 600, iterations: 12}}
network: {seeds: 3, training: {epochs: 8, bias_epochs: 1, batch: 64}}
decode: {lm_weight: [4, 3, 5, 6], insertion_penalty: 0, max_active: 1000, graph: static}

systems:
  # Why the space is not the paper's: each utterance loses its mean, and with it most of its channel.
  centred: {features: {normalise: utterance}}
  large: null
  large_direct: null

experiments:
  paper:
    note: The test-other speakers were added once those of test-clean had left most claims open. No claim was changed.
    draws: 3
    rows: {points: null}
  matched:
    title: The paper's network, on test-clean alone
    speakers: [test-clean]
    mode: unsupervised
    amounts: [1, all]
    draws: 3
    rows: {maximum: {method: speaker_space}}
  centred:
    title: The paper's network, on cepstra without their utterance's mean
    system: centred
    mode: unsupervised
    amounts: [1, all]
    draws: 3
    rows: {maximum: {method: speaker_space}}
  large: null
  large_direct: null
