# @package _global_
# The first stand-in. test-other has the mismatched speakers of Spoke 3, and test-clean the matched ones of Spoke 0.
defaults: [librispeech, _self_]

train_speakers: null
corpus: {long_speakers: [26, 27, 4088, 4406, 5652, 8226]}

systems:
  men: {train_speakers: [male], corpus: {long_speakers: []}}

experiments:
  # A full matrix from one sentence stands or falls by its seconds, so sentences keep to about WSJ's length.
  s3_supervised: &mismatched
    <<: &drawn {sentence_seconds: [6, 10], split_draws: true}
    speakers: [test-other]
  s3_variants: *mismatched
  s3_sweeps:
    <<: *mismatched
    rows:
      components: {sweep: {components: [8, 15, 25, 32]}}
      average_weight: {sweep: {average_weight: [0.4, 0.6, 0.8, 0.9]}}
      threshold: {sweep: {neighbour_threshold: [250, 1000, 1500, null]}}
  s3_amounts:
    <<: *mismatched
    amounts: [1, 3, 10, all]
    rows: {auto: null, limited: null, sample_means: null}
  # The scored sentences are half as long as WSJ's, so they are grouped by time.
  s3_unsupervised:
    speakers: [test-other]
    amounts: [6s, 20s, all]
    rows: {auto: {amounts: [all]}}
  s0_supervised: &matched {<<: *drawn, speakers: [test-clean]}
  s0_tuned_lm: *matched
  tid: {skip: null, speakers: [test-clean], amounts: [5]}
  hub4: {skip: null, speakers: [test-clean, test-other]}

  long:
    title: Twenty minutes of adaptation speech
    speakers: [long]
    amounts: [all]
    rows:
      mllr: ${experiments.s3_supervised.rows.mllr}
      full: ${experiments.s3_supervised.rows.full}
      limited:
        method: interclass_mllr
        setting: limited neighbours
        options: &limited
          frames_per_parameter: 0
          prior_from: others
          scale: sphinx
          fit_kappa: null
          fit_average_weight: 0.8
          fit_eigenvectors: model
          fit_shrink_toward: zero
          fit_own_class: identity
          class_weights: true
          neighbour_threshold: 1000  # the thesis's best; there are no long speakers to tune on
      sample_means:
        method: interclass_mllr
        setting: with sample means
        options: {<<: *limited, sample_weight: 500}

  # Why inter-class MLLR gains or does not: more speech behind its transforms, or a mismatch that speakers share.
  long_priors:
    <<: *drawn
    title: Inter-class transforms from five speakers with twenty minutes each
    speakers: [long]
    amounts: [3]
    draws: 4
    rows: &causes
      mllr: ${experiments.s3_supervised.rows.mllr}
      full: ${experiments.s3_supervised.rows.full}
      shrunk: ${experiments.s3_supervised.rows.shrunk}
  gender:
    <<: *drawn
    title: A model of men, adapted to women
    note: The women of test-other were added once those of test-clean had left its claims open.
    system: men
    speakers: [female]
    amounts: [1, 3]
    draws: 4
    rows:
      <<: *causes
      wpc: ${experiments.s3_supervised.rows.wpc}
