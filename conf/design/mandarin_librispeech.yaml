# @package _global_
# An English stand-in, scored as phones in a free loop. Its 68 training speakers give at most 67 eigenvoices.
defaults: [librispeech, _self_]

corpus: {test_sets: [test-clean], sentences: 14}
task: {kind: phone_loop}
decode: {lm_weight: 10, insertion_penalty: [-2, 0, -1, -3], max_active: 300}

systems:
  more: {corpus: {test_sets: [test-clean, test-other], sentences: null}}

experiments:
  supervised:
    sentence_seconds: [4, 8]
    rows:
      eigenvoice: {sweep: {components: [20, 40, 60]}}
  claims:
    title: The cells that the claims compare, on more speech
    note: Added once the test-clean speakers alone had left most claims open. No claim or margin was changed.
    system: more
    sentence_seconds: [4, 8]
    amounts: [2, 10]
    rows:
      map: ${experiments.supervised.rows.map}
      full: &mllr
        method: mllr
        setting: full
        options: {frames_per_parameter: 25}
        sweep: {classes: [32]}
        amounts: [2, 4, 10]
      block: {<<: *mllr, setting: block, options: {frames_per_parameter: 25, blocks: 3}}
      diagonal: {<<: *mllr, setting: diagonal, options: {frames_per_parameter: 25, transform: diagonal}}
      eigenvoice: {method: eigenvoice, options: {speaker_models: mllr}, sweep: {components: [20, 60]}}
      eigenphone_ml: ${experiments.supervised.rows.eigenphone_ml}
      eigenphone_map:
        method: eigenphone
        setting: MAP
        options: {speaker_models: mllr}
        sweep: {components: [25, 50], prior_variance: [0.1, 0.05]}
