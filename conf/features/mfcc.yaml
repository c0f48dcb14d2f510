source: audio  # or archive: with corpus=custom, take the cepstra in feats.scp even where there is audio
normalise: speaker  # subtract the mean of the speaker, of the utterance, or none
deltas: 2
mfcc:
  sample_rate: 16000  # audio at any other rate is resampled
  num_ceps: 13
  num_mel_bins: 23
  frame_length_ms: 25
  frame_shift_ms: 10
  low_freq: 20
  high_freq: 0  # 0 or below counts down from half the sample rate
  preemphasis: 0.97
  cepstral_lifter: 22
  use_energy: false
