# @package _global_
defaults:
  - override /corpus: wsj

recipe:
  name: wsj
  title: Principal-component and inter-class MLLR
  published: doh2000
  paper_corpora: [wsj]

train_speakers: [si]
model: {leaves: 6000, gaussians: 96000}
task: {order: 3}

# Section and table numbers are those of Doh (2000).
experiments:
  s3_supervised:
    title: Supervised adaptation to mismatched speakers (Spoke 3)
    speakers: [s3]
    amounts: [1, 3]
    draws: 4
    rows:
      mllr: &mllr
        method: mllr
        # The thesis estimates a full matrix from any amount of speech, and leaves silence alone.
        options: &thesis {frames_per_parameter: 0, adapt_silence: false}
      pc: &pc {method: pc_mllr, options: {<<: *thesis, scale: sphinx, components: [25, 15, 32, 36]}}
      wpc: &wpc {method: wpc_mllr, options: &sphinx {<<: *thesis, scale: sphinx, average_weight: [0.8, 0.6, 0.9, 0.96]}}
      full: &full
        method: interclass_mllr
        setting: full
        options: &others
          frames_per_parameter: 0
          prior_from: others
          # As published: each speaker's class transforms come from WPC-MLLR, at the weight that suits it alone.
          scale: sphinx
          fit_kappa: null
          fit_average_weight: 0.8
          fit_eigenvectors: model
          fit_shrink_toward: zero
          fit_own_class: identity
      diagonal: {method: interclass_mllr, setting: diagonal, options: {<<: *others, transform: diagonal}}
      shift: {method: interclass_mllr, setting: shift, options: {<<: *others, transform: shift}}
      weights: &weights
        method: interclass_mllr
        setting: class weights
        options: &weighted {<<: *others, class_weights: true}
      shrunk: &shrunk  # our training, which is the method's default
        method: interclass_mllr
        setting: shrunk training
        options: &ours {frames_per_parameter: 0, prior_from: others}
      auto: &auto {method: auto}

  s3_variants:
    title: Variants of the two methods (Spoke 3)
    speakers: [s3]
    amounts: [1, 3]
    draws: 4
    rows:
      mllr: *mllr
      wpc: *wpc
      wpc_scale:
        method: wpc_mllr
        options: {<<: *thesis, average_weight: 0.8}
        amounts: [1]
        sweep: {scale: [features, sphinx, standardised]}
      wpc_data:
        method: wpc_mllr
        setting: data eigenvectors
        options: {<<: *sphinx, eigenvectors: data}
        amounts: [3]
      wpc_identity:  # not in the thesis
        method: wpc_mllr
        setting: toward the identity
        options: {<<: *thesis, scale: standardised, eigenvectors: data, shrink_toward: identity, average_weight: [0.3, 0.15, 0.5]}
        amounts: [1]
      full: *full
      averaged: {method: interclass_mllr, setting: averaged, options: {<<: *others, training: averaged}}
      natives:
        method: interclass_mllr
        setting: training speakers
        options: &natives {<<: *others, prior_from: train, prior_speakers: 25}
      oracle: {method: interclass_mllr, setting: oracle, options: {<<: *others, prior_from: self}}
      two_classes: {method: interclass_mllr, setting: two classes, options: {<<: *others, classes: 2}}
      with_wpc: {method: interclass_mllr, setting: with WPC-MLLR, options: {<<: *others, average_weight: 0.9}, amounts: [3]}
      with_baseline:
        method: interclass_mllr
        setting: with baseline means
        options: {<<: *others, baseline_frames: [500, 100, 2000]}
        amounts: [3]
      shrunk: *shrunk
      shrunk_identity:
        method: interclass_mllr
        setting: shrunk training, own class fixed
        options: {<<: *ours, fit_own_class: identity}

  s3_sweeps:
    title: Components, average weight and neighbour threshold (Spoke 3)
    speakers: [s3]
    amounts: [1, 3]
    draws: 4
    rows:
      mllr: *mllr
      components: {<<: *pc, sweep: {components: [5, 10, 15, 20, 25, 30, 35]}}
      average_weight: {<<: *wpc, sweep: {average_weight: [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]}}
      threshold:
        method: interclass_mllr
        options: *weighted
        amounts: [3, 10]
        sweep: {neighbour_threshold: [250, 500, 1000, 1500, 2000, 3000, null]}

  s3_amounts:
    title: More adaptation speech (Spoke 3)
    speakers: [s3]
    amounts: [1, 3, 5, 10, 200]
    draws: 4
    rows:
      map: {method: map, options: {tau: 10, adapt_silence: false}}
      auto: *auto
      mllr: *mllr
      full: *full
      limited:
        method: interclass_mllr
        setting: limited neighbours
        amounts: [200]
        options: &threshold {<<: *weighted, neighbour_threshold: [1000, 2000]}
      sample_means:
        method: interclass_mllr
        setting: with sample means
        amounts: [200]
        options: {<<: *threshold, sample_weight: [100, 500]}

  s3_unsupervised:
    title: Unsupervised adaptation to mismatched speakers (Spoke 3)
    speakers: [s3]
    mode: unsupervised
    amounts: [1, 3, 20]
    rows: {mllr: *mllr, wpc: *wpc, full: *full, weights: *weights, auto: *auto}

  s0_supervised:
    title: Supervised adaptation to matched speakers, with a small LM weight (Spoke 0)
    speakers: [s0]
    lm_weight_scale: 0.3  # section 4.5.2 does not give the weight
    amounts: [5]
    draws: 4
    rows:
      mllr: *mllr
      pc: *pc
      wpc: *wpc
      full: &native_full {method: interclass_mllr, setting: full, options: *natives}
      diagonal: {method: interclass_mllr, setting: diagonal, options: {<<: *natives, transform: diagonal}}
      shift: {method: interclass_mllr, setting: shift, options: {<<: *natives, transform: shift}}
      auto: *auto

  s0_tuned_lm:
    title: Supervised adaptation to matched speakers, with the tuned LM weight (Spoke 0)
    speakers: [s0]
    amounts: [5]
    draws: 4
    rows: {mllr: *mllr, wpc: *wpc, full: *native_full}

  tid:
    title: Unsupervised adaptation to each speaker's few utterances (TID)
    skip: it needs the Telefónica corpus or another of your own; run with corpus=custom only=tid
    mode: unsupervised
    amounts: [all]
    rows: {mllr: *mllr, wpc: *wpc}

  hub4:
    title: Unsupervised adaptation in mixed conditions (Hub 4)
    skip: it needs the Hub 4 corpus or another of your own; run with corpus=custom only=hub4
    mode: unsupervised
    amounts: [all]
    rows: {mllr: *mllr, wpc: *wpc, full: *native_full}
