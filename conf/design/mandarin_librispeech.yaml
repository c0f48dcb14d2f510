# @package _global_
# An English stand-in, scored as phones in a free loop. Its 68 training speakers give at most 67 eigenvoices.
defaults: [librispeech, _self_]

corpus: {test_sets: [test-clean], sentences: 14}
task: {kind: phone_loop}
decode: {lm_weight: 10, insertion_penalty: [-2, 0, -1, -3], max_active: 300}

experiments:
  supervised:
    sentence_seconds: [4, 8]
    rows:
      eigenvoice: {sweep: {components: [20, 40, 60]}}
