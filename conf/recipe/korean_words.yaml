# @package _global_
defaults:
  - override /corpus: arabic_commands  # the Korean word set was never released
  - override /features: lpc
  - override /model: templates

recipe:
  name: korean_words
  title: Spectral mapping for isolated-word recognition
  published: matsumoto

pipeline: templates

# An amount counts training words. The vocabulary is cut into sets of that size, and each set is a draw.
# `hardest` is the half of each gender that the prototype's templates serve worst (section 3.2).
experiments:
  comparison:
    title: Adaptation between its two bounds
    amounts: [5, 10, 20, 30, 40]
    draws: 8
    rows:
      tuned: {method: spectral_mapping}
      paper: {method: spectral_mapping, setting: paper, options: {points: 128, power: 2.0, threshold: 0.01}}
      full_rank: {method: spectral_mapping, setting: full rank, options: {threshold: 0}}
      fewer_points:
        method: spectral_mapping
        setting: tuned points
        options: {threshold: 0, points: [4, 8, 16, 32, 64, 128]}
      codebook: {method: spectral_mapping, setting: codebook, options: {threshold: 0, quantise: true}}
      own: {method: speaker_dependent, amounts: [all]}

  power:
    title: The interpolation parameter, at full rank
    speakers: [hardest]
    amounts: [30]
    draws: 8
    rows:
      full_rank: {method: spectral_mapping, options: {threshold: 0}, sweep: {power: [0.5, 1, 1.5, 2, 3, 4]}}

  points:
    title: The number of typical points, at full rank
    speakers: [hardest]
    amounts: [5, 10, 20, 30]
    draws: 8
    rows:
      full_rank:
        method: spectral_mapping
        options: {threshold: 0}
        sweep: {points: [1, 2, 4, 8, 16, 32, 64, 128]}

  threshold:
    title: The rank reduction threshold
    speakers: [hardest]
    amounts: [10, 30]
    draws: 8
    rows:
      reduced:
        method: spectral_mapping
        sweep: {points: [64, 128], threshold: [0.0001, 0.001, 0.003, 0.01, 0.03, 0.1]}
