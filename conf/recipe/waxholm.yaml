# @package _global_
defaults:
  - /network: paper
  - /network@systems.large.network: large
  - override /corpus: waxholm

recipe:
  name: waxholm
  title: A speaker space in a hybrid ANN/HMM recogniser
  published: strom1996
  paper_corpora: [waxholm]

pipeline: hybrid

# A speaker's mean would bring other utterances into instantaneous adaptation.
features: {normalise: none, deltas: 2, mfcc: {use_energy: true, window: hamming}}

# The GMM-HMM gives the network its targets and the search its transitions.
model:
  context: monophone
  position_dependent: false
  monophone: {gaussians: 1000, iterations: 20}

# The speaker-independent network: `retrained` is the speaker-sensitive one without its speaker units and with
# new hidden biases, the paper's baseline; `direct` never had speaker units.
unadapted: retrained

task: {own_lm: false}
class_bigram:
  # How many classes to find (of a list, the one of lowest development perplexity); or a file of
  # "word class" lines; or null for a word n-gram. corpus.lm=ARPA takes the place of any of them.
  classes: [10, 20, 40, 80]

decode:
  lm_weight: [6, 3, 4, 5, 8, 10]
  insertion_penalty: [0, -1, 1, 2]
  beam: 12
  max_active: 2000

systems:
  direct: {unadapted: direct}
  large:
    # The beam is in the LM's units, so a low weight needs a wide one to keep the same acoustic scores.
    decode: {lm_weight: [6, 1.5, 2, 3, 4, 5, 8, 10], insertion_penalty: [0, -1, 1, 2, 3, 4, 6], beam: 18}
  large_direct: {unadapted: direct, network: "${systems.large.network}", decode: "${systems.large.decode}"}

experiments:
  paper:
    title: The paper's network
    mode: unsupervised
    amounts: [1, all]
    draws: 10  # orders of a speaker's utterances to accumulate in, all read from one search
    rows: &rows
      maximum: {method: speaker_space}
      sum: {method: speaker_space, setting: sum, options: {combine: sum}}
      points: {method: speaker_space, sweep: {points: [2, 10]}}
  direct:
    title: The paper's network, trained without speaker units
    system: direct
    mode: unsupervised
    amounts: [1]
    rows: {}
  large:
    title: The larger network
    system: large
    mode: unsupervised
    amounts: [1, all]
    draws: 10
    rows: *rows
  large_direct:
    title: The larger network, trained without speaker units
    system: large_direct
    mode: unsupervised
    amounts: [1]
    rows: {}
