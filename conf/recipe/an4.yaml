# @package _global_
defaults:
  - override /corpus: an4

recipe:
  name: an4
  title: Unsupervised adaptation on AN4

model: {leaves: 250, gaussians: 2500}
# With a flat LM, a penalty would only repeat the weight.
decode: {lm_weight: [18, 15, 12, 22], insertion_penalty: 0, beam: 16}

systems:
  sat: {model: {lda_mllt: true, sat: true}}

experiments:
  unsupervised:
    title: Unsupervised adaptation, delta features
    mode: unsupervised
    amounts: [1, all]
    rows:
      map: {method: map}
      mllr: {method: mllr, options: {iterations: 2}}
      fmllr: {method: fmllr, options: {frames_per_parameter: 12, iterations: 2}}
      basis_fmllr: {method: basis_fmllr, options: {iterations: 2}}
      vtln: {method: vtln}
      auto: {method: auto, options: {iterations: 2}}

  sat:
    title: Unsupervised adaptation on top of LDA+MLLT and speaker-adaptive training
    system: sat
    mode: unsupervised
    amounts: [all]
    rows: ${experiments.unsupervised.rows}
