# @package _global_
defaults:
  - override /corpus: htk

recipe:
  name: mandarin
  title: Speaker-dependent eigenphones on Mandarin
  published: zhang2011
  paper_corpora: [htk]

model: {leaves: 2392, gaussians: 19136}
task: {kind: word_loop}
decode: {lm_weight: 10, insertion_penalty: [0, -2, -4, 2]}  # with no LM, the weight would only repeat the penalty

# Tables I to III of Zhang, Zhang and Li (2011).
experiments:
  supervised:
    title: Supervised adaptation
    amounts: [2, 4, 6, 8, 10]
    rows:
      map: {method: map, sweep: {tau: [10, 20, 40]}}
      full: &mllr
        method: mllr
        setting: full
        options: &threshold {frames_per_parameter: 25}  # in the paper, a full matrix needs over 2 sentences
        sweep: {classes: [16, 32, 64]}
      block: {<<: *mllr, setting: block, options: {<<: *threshold, blocks: 3}}
      diagonal: {<<: *mllr, setting: diagonal, options: {<<: *threshold, transform: diagonal}}
      eigenvoice:
        method: eigenvoice
        options: {speaker_models: mllr}
        sweep: {components: [20, 40, 60, 80, 100]}
      eigenphone_ml:
        method: eigenphone
        setting: ML
        options: {speaker_models: mllr, prior_variance: null}
        sweep: {components: [10, 25, 50, 100]}
      eigenphone_map:
        method: eigenphone
        setting: MAP
        options: {speaker_models: mllr}
        sweep: {components: [25, 50], prior_variance: [0.5, 0.1, 0.05]}
      auto: {method: auto}
