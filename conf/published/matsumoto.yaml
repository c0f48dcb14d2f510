source: Matsumoto et al.
citation: >-
  H. Matsumoto, Y.-J. Lee, H.-R. Kim and K. Kido, An improved spectrum mapping applied to speaker adaptive
  Korean word recognition.
where: {metric: accuracy, experiment: comparison, method: spectral_mapping}

tables:
  text 3.3:
    title: Words correct after adapting on 40 words
    corpus: 40 Korean words, 9 male and 10 female speakers
    note: >-
      The paper puts the speaker's own templates about 6 points above adaptation for men and 10 for women.
      Its other results are plots, whose values are not reproduced here.
    columns:
      Male: {gender: m}
      Female: {gender: f}
      All speakers: {}
    rows:
      No adaptation: {method: none, values: [80.2, 52.0, null]}
      Threshold 0.01: {setting: paper, amount: [40, all], values: [90.3, 86.0, null]}
      Tuned threshold: {amount: [40, all]}
      Full rank: {setting: full rank, amount: [40, all]}
      Codebook mapping: {setting: codebook, amount: [40, all]}
      Own templates: {method: speaker_dependent}

claims:
  - text: Adapting on 40 words beats no adaptation
    headline: 40 words
    effect: 65.5  # 9 men and 10 women together
    basis: section 3.3
    better: {setting: paper, amount: [40, all]}
    than: {method: none}
  - text: 40 training words beat 5
    basis: figure 4
    better: {setting: paper, amount: [40, all]}
    than: {setting: paper, amount: 5}
  - text: The speaker's own templates beat adaptation
    basis: section 3.3
    better: {method: speaker_dependent}
    than: {setting: paper, amount: [40, all]}
  - text: Women gain more than men from adapting a man's templates
    basis: section 3.3
    where: {setting: paper, amount: [40, all]}
    better: {gender: f}
    than: {gender: m}
    gain_over: {method: none}
  - text: Interpolation beats codebook mapping on 5 words
    basis: section 1
    where: {amount: 5}
    better: {setting: paper}
    than: {setting: codebook}
  - text: p = 2 makes at most 10% more errors than the best p
    basis: figure 1
    where: {experiment: power, amount: 30}
    better: {options: {power: 2}}
    than: {setting: best}
    by: -10
    effect: 51.0  # of adaptation, for men
  - text: At full rank on 30 words, 32 typical points beat 2
    basis: figure 2
    where: {experiment: points, amount: 30}
    better: {options: {points: 32}}
    than: {options: {points: 2}}
  - text: At full rank on 10 words, 128 typical points are too many, and 16 beat them
    basis: figure 2
    where: {experiment: points, amount: 10}
    better: {options: {points: 16}}
    than: {options: {points: 128}}
  - text: The threshold 0.01 beats 0.001 and 0.1 on 10 words
    basis: figure 3
    where: {experiment: threshold, amount: 10}
    better: &reduced {options: {points: 128, threshold: 0.01}}
    than: &other_thresholds
      - {options: {points: 128, threshold: 0.001}}
      - {options: {points: 128, threshold: 0.1}}
  - text: The threshold 0.01 beats 0.001 and 0.1 on 30 words
    basis: figure 3
    where: {experiment: threshold, amount: 30}
    better: *reduced
    than: *other_thresholds
  - text: At the threshold 0.01, 128 points beat 64 on 10 words
    basis: section 3.2
    where: {experiment: threshold, amount: 10}
    better: *reduced
    than: &half_the_points {options: {points: 64, threshold: 0.01}}
  - text: At the threshold 0.01, 128 points beat 64 on 30 words
    basis: section 3.2
    where: {experiment: threshold, amount: 30}
    better: *reduced
    than: *half_the_points
  - text: The threshold 0.01 beats full rank with a tuned number of points on 10 words
    basis: section 3.2
    where: {amount: 10}
    better: {setting: paper}
    than: {setting: tuned points}
  - text: The threshold 0.01 beats full rank with a tuned number of points on 30 words
    basis: section 3.2
    where: {amount: 30}
    better: {setting: paper}
    than: {setting: tuned points}
  - text: With the threshold 0.01, 40 words close half of the gap to the speaker's own templates
    better: {setting: paper, amount: [40, all]}
    than: {method: none}
    toward: {method: speaker_dependent}
    by: 50
  - text: With a tuned threshold, 40 words close half of the gap to the speaker's own templates
    better: {amount: [40, all]}
    than: {method: none}
    toward: {method: speaker_dependent}
    by: 50

figures:
  "1":
    title: Words correct against p, for the hardest speakers, with 128 points at full rank and 30 words
    x: power
    where: {experiment: power, amount: 30}
    lines:
      30 words: {}
      30 words, male: {gender: m}
      30 words, female: {gender: f}
  "2":
    title: Words correct against the number of typical points, for the hardest speakers, at full rank
    x: points
    log_x: true
    where: {experiment: points}
    lines:
      5 words: {amount: 5}
      10 words: {amount: 10}
      20 words: {amount: 20}
      30 words: {amount: 30}
      10 words, male: {amount: 10, gender: m}
      10 words, female: {amount: 10, gender: f}
      30 words, male: {amount: 30, gender: m}
      30 words, female: {amount: 30, gender: f}
  "3":
    title: Words correct against the rank reduction threshold, for the hardest speakers
    x: threshold
    log_x: true
    where: {experiment: threshold, options: {points: 128}}
    lines:
      128 points, 10 words: {amount: 10}
      128 points, 30 words: {amount: 30}
      64 points, 10 words: {amount: 10, options: {points: 64}}
      64 points, 30 words: {amount: 30, options: {points: 64}}
      128 points, 10 words, male: {amount: 10, gender: m}
      128 points, 10 words, female: {amount: 10, gender: f}
      128 points, 30 words, male: {amount: 30, gender: m}
      128 points, 30 words, female: {amount: 30, gender: f}
  "4":
    title: Words correct against the number of training words
    x: amount
    lines:
      Own templates: {method: speaker_dependent}
      Tuned threshold: {}
      Threshold 0.01: {setting: paper}
      Full rank: {setting: full rank}
      Codebook mapping: {setting: codebook}
      No adaptation: {method: none}
      Own templates, male: {method: speaker_dependent, gender: m}
      Own templates, female: {method: speaker_dependent, gender: f}
      Threshold 0.01, male: {setting: paper, gender: m}
      Threshold 0.01, female: {setting: paper, gender: f}
      No adaptation, male: {method: none, gender: m}
      No adaptation, female: {method: none, gender: f}
