# A larger network and speaker space, to see how the method scales.
defaults:
  - paper
  - _self_

hidden: 192
speaker_dims: 4
outputs: state
training:
  epochs: 12
  bias_epochs: 1
  learning_rate: 0.003
  weight_decay: 0.2
  dropout: 0.2
