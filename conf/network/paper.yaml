# The network of Ström (1996), sections 2.3 and 3. The paper does not say how long or how fast it trained.
hidden: 40
speaker_dims: 2   # units of the speaker space
outputs: phone    # one unit for each phone, or for each tied `state` of the GMM-HMM
input_window: 2   # frames on each side
delays: [1, 2]    # of the recurrent connections, in frames
output_window: 1  # frames on each side
seeds: 1          # networks to train; each is a draw
training:
  epochs: 30
  bias_epochs: 2        # of the hidden biases, once the speaker units are gone
  learning_rate: 0.005  # AdamW's, at its peak
  weight_decay: 0.05
  dropout: 0.0          # of hidden units, on their way to the outputs
  chunk: 48             # frames that an error is propagated back through
  batch: 32             # chunks in an update
