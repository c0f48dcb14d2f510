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
  sat: {model: &sat {lda_mllt: true, sat: true}}
  whole: {corpus: {design: whole}, model: *sat}

experiments:
  test_clean:
    title: Supervised adaptation on test-clean, closed vocabulary
    speakers: [test-clean]
    amounts: [1, 3, 10]
    rows:
      mllr: &mllr {method: mllr}
      basis_fmllr: &basis {method: basis_fmllr}
      auto: &auto {method: auto}

  test_other: &other
    title: Supervised adaptation on test-other, closed vocabulary
    speakers: [test-other]
    amounts: [1, 3, 10]
    rows:
      map: &map {method: map, options: {tau: [10, 3, 30]}}
      mllr: {method: mllr, options: {classes: 8, frames_per_parameter: 25}}
      fmllr: {method: fmllr}
      basis_fmllr: *basis
      vtln: &vtln {method: vtln}
      pc_mllr:
        method: pc_mllr
        options: {<<: &shrunk {shrink_toward: identity, scale: standardised, frames_per_parameter: 0}, components: [20, 10, 30]}
      wpc_mllr: &wpc {method: wpc_mllr, options: {<<: *shrunk, eigenvectors: data, average_weight: [0.3, 0.6, 0.15, 0.8]}}
      interclass_mllr: {method: interclass_mllr}
      eigenvoice: {method: eigenvoice, options: {components: 60}}
      eigenvoice_map: {method: eigenvoice_map}
      eigenphone: &phones {method: eigenphone}
      interspeaker_map: {method: interspeaker_map, options: {em_iterations: 2}}
      auto: *auto

  unsupervised:
    <<: *other
    title: Unsupervised adaptation on test-other
    mode: unsupervised
    amounts: [10]
    rows: {basis_fmllr: *basis, auto: {method: auto, options: {iterations: 2}}}

  incremental:
    <<: *other
    title: Incremental adaptation on test-other
    mode: incremental
    amounts: [all]
    rows: {basis_fmllr: *basis, auto: *auto}

  sat:
    <<: *other
    title: Supervised adaptation on test-other, LDA+MLLT+SAT
    system: sat
    rows:
      map: *map
      mllr: *mllr
      basis_fmllr: *basis
      vtln: *vtln
      wpc_mllr: {<<: *wpc, options: {<<: *shrunk, eigenvectors: data, average_weight: 0.3}}
      eigenphone: *phones
      auto: *auto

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
