# @package _global_
# Real Mandarin, on the part of the paper's grid that its claims need. Most training speakers have too little
# speech for more than one MLLR class, so MAP follows MLLR in making their models.
features: {pitch: {min_f0: 50, max_f0: 400}}
model: {leaves: 800, gaussians: 4000}
decode: {max_active: 700}

systems:
  toneless: {task: {tones: false}}
  wide: {decode: {max_active: 3000}}
  cepstra: {features: {pitch: null}}

experiments:
  supervised:
    amounts: [2, 4, 10]
    rows:
      map: {sweep: {tau: [20]}}
      diagonal: &tree {sweep: {classes: [32]}}
      block: *tree
      full: *tree
      eigenvoice: {options: &models {speaker_models: mllr_map}, sweep: {components: [20, 100]}, amounts: &ends [2, 10]}
      eigenphone_ml: {options: *models, amounts: *ends}
      eigenphone_map: {options: *models, sweep: {prior_variance: [0.1, 0.05]}, amounts: *ends}
      auto: {amounts: *ends}
  toneless: &check
    title: Syllables scored without their tones
    system: toneless
    amounts: [10]
    rows:
      block: {method: mllr, setting: block, options: {frames_per_parameter: 25, blocks: 3, classes: 32}}
  wide: {<<: *check, title: 3000 active tokens in place of 700, system: wide}
  cepstra: {<<: *check, title: Cepstra without pitch, system: cepstra}
