# @package _global_
# What the papers' designs on LibriSpeech share. The search is narrow, since their tables have many cells.
corpus: {train_sets: [train-clean-5, dev-clean]}
model:
  leaves: 1500
  gaussians: 8000
  iterations: 18
  early_utterances: 1500
  monophone: {utterances: 400, gaussians: 1500, iterations: 15}
decode: {lm_weight: 15, insertion_penalty: 0, beam: 11, max_active: 500}
