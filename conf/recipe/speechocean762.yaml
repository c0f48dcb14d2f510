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
decode: {lm_weight: [15, 12, 18], insertion_penalty: [0, 1], beam: 11}

systems:
  half: {corpus: {eval_step: 2}}

experiments:
  supervised:
    title: Supervised adaptation
    amounts: [1, 3, 10]
    rows:
      map: &map {method: map}
      mllr: &mllr {method: mllr, options: {blocks: [3, 1], frames_per_parameter: 15, classes: 8}}
      fmllr: &fmllr {method: fmllr, options: {blocks: [3, 1], frames_per_parameter: 25}}
      pc_mllr: {method: pc_mllr, options: {shrink_toward: identity, components: [10, 25], frames_per_parameter: 0}}
      wpc_mllr:
        method: wpc_mllr
        options: {shrink_toward: identity, average_weight: [0.1, 0.4], frames_per_parameter: 0}
      interclass_mllr: {method: interclass_mllr}
      eigenvoice: {method: eigenvoice, options: {components: [20, 80]}}
      eigenvoice_map: {method: eigenvoice_map}
      eigenphone: {method: eigenphone, options: {prior_variance: [0.25, 0.05]}}
      interspeaker_map: {method: interspeaker_map}
      speaker_dependent: {method: speaker_dependent, options: {iterations: 1}}
      auto: &auto {method: auto}

  unsupervised:
    title: Unsupervised adaptation
    mode: unsupervised
    amounts: [1, all]
    rows:
      mllr: {method: mllr}
      fmllr: {method: fmllr}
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
            - eigenphones
            - linear+scale+bias+class_linear+class_scale+class_bias
            - independent+state+phone
            - mixture_weights
            - guard

  half:
    title: Test speakers 0, 3, 6, ... alone
    system: half
    amounts: [1, 3, 10]
    rows: {map: *map, mllr: *mllr, fmllr: *fmllr, auto: *auto}
