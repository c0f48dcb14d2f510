# @package _global_
defaults:
  - override /corpus: speechocean762

recipe:
  name: speechocean762
  title: Every GMM method on non-native English
  published: speechocean762

model:
  leaves: 500
  gaussians: 5000
  monophone: {utterances: 2500, iterations: 35, gaussians: 1000}
decode: {lm_weight: [15, 12, 18], insertion_penalty: [0, 1], beam: 11, max_active: 1000}

systems:
  half: {corpus: {eval_step: 2}}
  sat: {model: {lda_mllt: true, sat: true}}

experiments:
  supervised:
    title: Supervised adaptation
    amounts: [1, 3, 10]
    rows:
      map: &map {method: map, options: {tau: 10}}
      mllr: &mllr {method: mllr, options: {blocks: [3, 1], frames_per_parameter: 15, classes: 8}}
      fmllr: &fmllr {method: fmllr, options: {blocks: [3, 1], frames_per_parameter: 25}}
      basis_fmllr: &basis {method: basis_fmllr}
      vtln: &vtln {method: vtln}
      pc_mllr:
        method: pc_mllr
        options: {<<: &shrunk {shrink_toward: identity, scale: standardised, frames_per_parameter: 0}, components: [5, 20, 2, 10, 30]}
      wpc_mllr: &wpc {method: wpc_mllr, options: {<<: *shrunk, eigenvectors: data, average_weight: [0.1, 0.3, 0.04, 0.6]}}
      interclass_mllr: {method: interclass_mllr}
      eigenvoice: {method: eigenvoice, options: {components: 80}}
      eigenvoice_map: &voices {method: eigenvoice_map}
      eigenphone: &phones {method: eigenphone, options: {prior_variance: [0.25, 0.05]}}
      interspeaker_map: {method: interspeaker_map}
      speaker_dependent: {method: speaker_dependent, options: {iterations: 1}}
      auto: &auto {method: auto}

  unsupervised:
    title: Unsupervised adaptation
    mode: unsupervised
    amounts: [all]
    rows:
      mllr: {method: mllr}
      fmllr: {method: fmllr}
      basis_fmllr: *basis
      auto: *auto

  sat:
    title: Supervised adaptation on LDA+MLLT+SAT
    system: sat
    amounts: [1, 3, 10]
    rows:
      map: *map
      mllr: {method: mllr}
      fmllr: {method: fmllr}
      basis_fmllr: *basis
      vtln: *vtln
      wpc_mllr: {<<: *wpc, options: {<<: *shrunk, eigenvectors: data, average_weight: 0.1}}
      eigenvoice_map: *voices
      eigenphone: *phones
      auto: *auto

  ablation:
    title: What each part of auto gives
    amounts: [3]
    rows:
      auto: *auto
      alone: {method: auto, setting: no training speakers, options: {prior_speakers: 0}}
      parts:
        method: auto
        sweep:
          without:
            - eigenvoices+class_voices+dimension_voices
            - cepstral+warp+neighbours
            - mixture_weights
            - variances
            - discrimination

  half:
    title: Test speakers 0, 3, 6, ... alone
    system: half
    amounts: [1, 3, 10]
    rows: {map: *map, mllr: *mllr, fmllr: *fmllr, basis_fmllr: *basis, auto: *auto}
