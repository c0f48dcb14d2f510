# @package _global_
defaults:
  - override /corpus: librispeech

recipe:
  name: librispeech
  title: Large-vocabulary read English
  published: librispeech

corpus: {sentences: 20, pool_seconds: [4, 12]}
model:
  leaves: 2000
  gaussians: 15000
  iterations: 18
  early_utterances: 1500
  monophone: {utterances: 400, gaussians: 1500, iterations: 15}
task: {order: 3}
decode: {lm_weight: 15, insertion_penalty: 0, beam: 12, max_active: 1000}

systems:
  whole:
    corpus: {design: whole}
    model: {lda_mllt: true, sat: true}

experiments:
  test_clean: &closed
    title: Supervised adaptation on test-clean, closed vocabulary
    speakers: [test-clean]
    amounts: [1, 3, 10]
    rows:
      mllr: {method: mllr}
      fmllr: {method: fmllr}
      auto: {method: auto}

  test_other:
    <<: *closed
    title: Supervised adaptation on test-other, closed vocabulary
    speakers: [test-other]

  whole_clean: &whole
    title: The whole of test-clean, LDA+MLLT+SAT
    system: whole
    speakers: [test-clean]
    mode: unsupervised
    amounts: [all]
    rows:
      fmllr: {method: fmllr}

  whole_other:
    <<: *whole
    title: The whole of test-other, LDA+MLLT+SAT
    speakers: [test-other]
