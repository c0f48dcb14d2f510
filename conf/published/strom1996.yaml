source: Ström 1996
citation: >-
  N. Ström, Speaker adaptation by modeling the speaker variation in a continuous speech recognition system,
  Proc. ICSLP, 1996.
where: {metric: accuracy, mode: unsupervised, experiment: paper, method: speaker_space}

tables:
  "1":
    title: The speaker-independent network and its adaptation
    corpus: Waxholm, 300 utterances of 10 speakers
    columns: &metrics
      Word accuracy: {}
      Correct utterances: {metric: correct_utterances}
    rows:
      Speaker-independent: {method: none, values: [72.4, 43.0]}
      Instantaneous adaptation: {amount: 1, values: [72.4, 45.0]}
      Accumulating adaptation: {amount: all, values: [73.1, 44.0]}
      Trained directly: {experiment: direct, method: none}
      Instantaneous, N-best sum: {setting: sum, amount: 1}
  Larger network:
    title: Table 1 with the larger network
    where: {experiment: large}
    columns: *metrics
    rows:
      Speaker-independent: {method: none}
      Instantaneous adaptation: {amount: 1}
      Accumulating adaptation: {amount: all}
      Trained directly: {experiment: large_direct, method: none}
      Instantaneous, N-best sum: {setting: sum, amount: 1}
  By length:
    title: Word accuracy by the length of the utterance
    columns:
      1 to 3 words: {length: 1-3}
      4 words or more: {length: 4-}
    rows:
      Speaker-independent: {method: none}
      Instantaneous adaptation: {amount: 1}
      Accumulating adaptation: {amount: all}

claims:
  - text: Removing the speaker units and retraining the biases beats training directly
    basis: section 3
    better: {method: none}
    than: {experiment: direct, method: none}
  - text: The N-best sum and the maximum differ by less than 2%
    basis: section 4
    where: {amount: 1}
    better: {setting: sum}
    than: {}
    within: 2
    effect: 2.5  # of accumulating adaptation
  - text: Over all utterances, instantaneous adaptation changes the word errors by less than 2%
    basis: section 6.2
    better: {amount: 1}
    than: {method: none}
    within: 2
    effect: 2.5  # of accumulating adaptation
  - text: Instantaneous adaptation improves word accuracy on utterances of 4 words or more
    headline: instantaneous, words
    basis: figure 3
    where: {length: 4-}
    better: {amount: 1}
    than: {method: none}
  - text: Instantaneous adaptation lowers word accuracy on utterances of 1 to 3 words
    basis: figure 3
    where: {length: 1-3}
    better: {method: none}
    than: {amount: 1}
  - text: Instantaneous adaptation gets more utterances right
    headline: instantaneous, utterances
    basis: table 1
    where: {metric: correct_utterances}
    better: {amount: 1}
    than: {method: none}
  - text: Instantaneous adaptation gets no fewer utterances of 1 to 3 words right, within 3%
    basis: figure 4
    where: {metric: correct_utterances, length: 1-3}
    better: {amount: 1}
    than: {method: none}
    by: -3
    effect: 3.5  # over all utterances
  - text: Accumulating adaptation improves word accuracy
    headline: accumulating, words
    basis: table 1
    better: {amount: all}
    than: {method: none}
  - text: Accumulating adaptation gets more utterances right
    basis: table 1
    where: {metric: correct_utterances}
    better: {amount: all}
    than: {method: none}
  - text: Taking out each utterance's mean beats accumulating adaptation
    better: {experiment: centred, method: none}
    than: {amount: all}
  - text: With the mean taken out, accumulating adaptation improves word accuracy
    where: {experiment: centred}
    better: {amount: all}
    than: {method: none}
  - text: The larger network beats the paper's, unadapted
    better: {experiment: large, method: none}
    than: {method: none}
  - text: With the larger network, retraining the biases beats training directly
    better: {experiment: large, method: none}
    than: {experiment: large_direct, method: none}
  - text: With the larger network, instantaneous adaptation improves word accuracy
    where: {experiment: large}
    better: {amount: 1}
    than: {method: none}
  - text: With the larger network, accumulating adaptation improves word accuracy
    where: {experiment: large}
    better: {amount: all}
    than: {method: none}

figures:
  "2":
    title: The training speakers in the speaker space
    x: scatter
  "3":
    title: Word accuracy against utterance length
    x: length
    lines: &systems
      Speaker-independent: {method: none}
      Instantaneous adaptation: {amount: 1}
      Accumulating adaptation: {amount: all}
  "4":
    title: Correct utterances against utterance length
    x: length
    where: {metric: correct_utterances}
    lines: *systems
  larger_space:
    title: The larger network's speaker space, along its first two principal components
    x: scatter
    where: {experiment: large}
