# @package _global_
# An English stand-in, scored as phones in a free loop, on part of the paper's grid. Its training speakers
# have too little speech for more than one MLLR class, so MAP follows MLLR in making their models.
model: {leaves: 800, gaussians: 5000}
task: {kind: phone_loop}
decode: {max_active: 500}

experiments:
  supervised:
    amounts: [2, 4, 10]
    rows:
      map: {sweep: {tau: [20]}}
      diagonal: &tree {sweep: {classes: [32]}}
      block: *tree
      full: *tree
      eigenvoice: {options: &models {speaker_models: mllr_map}, sweep: {components: [20, 100]}}
      eigenphone_ml: {options: *models}
      eigenphone_map: {options: *models, sweep: {prior_variance: [0.1, 0.05]}}
