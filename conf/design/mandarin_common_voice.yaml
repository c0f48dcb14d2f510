# @package _global_
# The main stand-in. Most of its training speakers have too little speech for more than one MLLR class, so
# MAP follows MLLR in making their models.
model: {leaves: 800, gaussians: 4000}
decode: {max_active: 700}

experiments:
  supervised:
    rows:
      eigenvoice: &models {options: {speaker_models: mllr_map}}
      eigenphone_ml: *models
      eigenphone_map: *models
