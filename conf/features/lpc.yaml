# The front end of the template recogniser.
lpc:
  sample_rate: 16000  # audio at any other rate is resampled
  frame_length_ms: 20
  frame_shift_ms: 10
  preemphasis: 1.0
  order: 24
  num_ceps: 16        # c1 onward
  warp: 0.42          # the all-pass constant: near the mel scale at 16 kHz; use 0.31 at 8 kHz
endpoints:
  range_db: 40        # speech lies within this of the loudest frame
  above_noise_db: 8   # and this far above the background
  min_range_db: 20    # but whatever is this near the loudest frame is speech
  max_gap_ms: 300     # a longer pause ends the word
  min_burst_ms: 30    # a shorter sound is a click
  margin_ms: 10       # kept on either side
