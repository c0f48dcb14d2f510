# @package _global_
defaults: [librispeech, _self_]
train_speakers: null
corpus: {long_speakers: [26, 27, 4088, 4406, 5652, 8226]}
experiments:
  s3_supervised: &mismatched {speakers: [test-other], sentence_seconds: [6, 10], split_draws: true}
  s3_variants: *mismatched
