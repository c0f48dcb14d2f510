source: Kenny 2004
citation: >-
  P. Kenny, G. Boulianne, P. Ouellet and P. Dumouchel, Speaker adaptation using an eigenphone basis, IEEE
  Transactions on Speech and Audio Processing 12(6), 579-589, 2004.
where: {metric: accuracy}

# A list of amounts holds the paper's, then what the stand-ins have in its place.
tables:
  "I":
    title: Small HMM
    corpus: BREF-80
    where: {experiment: small, amount: [5min, all]}
    note: >-
      Section V.B gives the first line as 66.3. Speaker-dependent training is an upper bound only with many
      minutes of speech, which the experiment `long` has.
    rows:
      Speaker-independent: {method: none, values: 66.4}
      Classical MAP, 2 streams: {method: interspeaker_map, setting: classical, values: 71.2}
      Eigenphone MAP, 26 streams: {method: interspeaker_map, setting: eigenphone, values: 71.9}
      Speaker-dependent: {method: speaker_dependent, amount: [20min, all], values: 73.9}
      auto: {method: auto, setting: open population}
      auto, closed population: {method: auto, setting: closed population}
  "II":
    title: Large HMM
    corpus: BREF-TOTAL
    where: {method: interspeaker_map}
    columns:
      5 minutes: {amount: [5min, 75s, 3]}
      17 minutes: {amount: [17min, all]}
    rows:
      Small LM, speaker-independent: {experiment: large, method: none, values: 73.2}
      Small LM, classical MAP: {experiment: large, setting: classical, values: [73.8, 76.4]}
      Small LM, eigenphone MAP: {experiment: large, setting: eigenphone, values: [76.2, 78.0]}
      Small LM, eigenphone MAP with variances:
        {experiment: large, setting: eigenphone with variances, values: [75.4, 77.7]}
      Large LM, speaker-independent: {experiment: large_lm, method: none, values: 80.6}
      Large LM, eigenphone MAP: {experiment: large_lm, setting: eigenphone, values: [82.8, 83.6]}
      Large LM, eigenphone MAP with variances:
        {experiment: large_lm, setting: eigenphone with variances, values: [83.1, 84.2]}
      Small LM, auto: {experiment: large, method: auto, setting: open population}
      Large LM, auto: {experiment: large_lm, method: auto, setting: open population}
  text V.A:
    title: Where the small HMM's errors come from
    corpus: BREF-80
    where: {method: none, unmeasured: the report does not sort errors by their cause}
    rows:
      Test words outside the vocabulary: {metric: per cent of words, values: 3.8}
      Errors due to those words: {metric: per cent of errors, values: 21}
      Errors due to homophones: {metric: per cent of errors, values: 21}
  text V.B:
    title: The best system of the AUPELF evaluation
    corpus: AUPELF
    rows:
      LIMSI: {unmeasured: it is another site's system on another test set, values: 87.2}
  text V.C:
    title: Eigenphones, eigenvoices and MLLR
    corpus: BREF-80
    where: {experiment: extended, amount: [100, all]}
    note: The extended training set includes the test speakers' adaptation speech.
    rows:
      Speaker-independent: {experiment: untied, method: none, values: 70.9}
      MLLR: {experiment: untied, method: mllr, values: 73.7}
      Extended set, speaker-independent: {method: none, values: 72.06}
      Extended set, MLLR: {method: mllr, values: 74.2}
      Extended set, eigenvoice MAP: {method: eigenvoice_map, setting: eigenvoice, values: 76.4}
      Extended set, eigenvoice MAP with variances:
        {method: eigenvoice_map, setting: eigenvoice with variances, values: 76.4}
      Extended set, eigenphone MAP: {method: interspeaker_map, setting: eigenphone, values: 77.4}
      Extended set, eigenphone MAP with variances:
        {method: interspeaker_map, setting: eigenphone with variances, values: 77.6}
      Eigenphone MAP, speaker added afterwards: {experiment: untied, method: interspeaker_map, setting: newcomer}
  text V.C, reductions:
    title: What MLLR gains
    corpus: BREF-80
    where: {method: mllr, amount: [100, all], metric: reduction}
    note: The paper prints 7.0, but its accuracies of 72.06 and 74.2 give a reduction of 7.7.
    rows:
      Plain training set: {experiment: untied, values: 9.6}
      Extended training set: {experiment: extended, values: 7.0}
  text VI:
    title: The range of eigenphone MAP's gains
    corpus: BREF
    where: {method: interspeaker_map, metric: reduction, unmeasured: it sums up tables I and II}
    rows:
      Least: {values: 10}
      Most: {values: 20}

claims:
  - text: With the small HMM, classical MAP beats the unadapted model
    basis: table I
    where: &small {experiment: small, method: interspeaker_map, amount: [5min, all]}
    better: {setting: classical}
    than: {method: none}
  - text: With the small HMM, eigenphone MAP beats classical MAP
    basis: table I
    where: *small
    better: {setting: eigenphone}
    than: {setting: classical}
  - text: Speaker-dependent training beats both
    basis: table I
    where: {<<: *small, experiment: [long, small]}
    effect: 7.1
    better: {method: speaker_dependent, amount: [20min, all]}
    than: [{setting: classical}, {setting: eigenphone}]
  - text: Unadapted, the large HMM beats the small one
    basis: tables I and II
    where: {method: none}
    better: {experiment: large}
    than: {experiment: small}
  - text: Unadapted, the large LM beats the small one
    basis: table II
    where: {method: none}
    better: {experiment: large_lm}
    than: {experiment: large}
  - text: With the large HMM and the smaller amount, classical MAP makes little difference
    basis: table II
    where: &less {experiment: large, method: interspeaker_map, amount: [5min, 75s, 3]}
    better: {setting: classical}
    than: {method: none}
    within: 3
    effect: 11.9  # its gain with the larger amount
  - text: With the large HMM and the larger amount, classical MAP helps
    basis: table II
    where: &more {experiment: large, method: interspeaker_map, amount: [17min, all]}
    better: {setting: classical}
    than: {method: none}
  - text: With the large HMM and the smaller amount, eigenphone MAP beats classical MAP
    basis: table II
    headline: over classical MAP
    where: *less
    better: {setting: eigenphone}
    than: {setting: classical}
  - text: With the large HMM and the larger amount, eigenphone MAP beats classical MAP
    basis: table II
    where: *more
    better: {setting: eigenphone}
    than: {setting: classical}
  - text: Eigenphone MAP with the smaller amount is almost as good as classical MAP with the larger
    basis: table II
    where: *less
    better: {setting: eigenphone}
    than: {setting: classical, amount: [17min, all]}
    by: -2
    effect: 9.2  # eigenphone MAP's lead at the same amount
  - text: Eigenphone MAP is better with the larger amount
    basis: table II
    where: *more
    better: {setting: eigenphone}
    than: {setting: eigenphone, amount: [5min, 75s, 3]}
  - text: With the small LM, adapting the variances too does slight harm
    basis: table II
    where: *more
    better: {setting: eigenphone}
    than: {setting: eigenphone with variances}
  - text: With the large LM, adapting the variances too helps slightly
    basis: table II
    where: {experiment: large_lm, method: interspeaker_map, amount: [17min, all]}
    better: {setting: eigenphone with variances}
    than: {setting: eigenphone}
  - text: Eigenphone MAP removes at least a tenth of the errors
    basis: section VI
    headline: over no adaptation
    where: *more
    better: {setting: eigenphone}
    than: {method: none}
    by: 10
  - text: Eigenphone MAP beats MLLR
    headline: over MLLR
    basis: section V.C
    where: &extended {experiment: extended, amount: [100, all]}
    better: {method: interspeaker_map, setting: eigenphone}
    than: {method: mllr}
  - text: Eigenphone MAP beats eigenvoice MAP
    basis: section V.C
    where: *extended
    better: {method: interspeaker_map, setting: eigenphone}
    than: {method: eigenvoice_map, setting: eigenvoice}
  - text: MLLR gains more when the adaptation speech is not in the training set
    basis: section V.C
    where: {method: mllr, amount: [100, all]}
    better: {experiment: untied}
    than: {experiment: extended}
    gain_over: {method: none}
    effect: 1.9
  - text: A speaker added without retraining the population beats the unadapted model
    where: {experiment: untied, amount: [100, all]}
    better: {method: interspeaker_map, setting: newcomer}
    than: {method: none}
  - text: A matrix for each phone beats one for all
    where: *small
    better: {setting: eigenphone}
    than: {setting: one matrix}
  - text: Realigning between rounds of EM changes the errors by less than 3%
    where: *small
    better: {setting: realigned}
    than: {setting: eigenphone}
    within: 3
  - text: Twelve iterations of EM in place of four change the errors by less than 3%
    where: *small
    better: {setting: 12 iterations}
    than: {setting: eigenphone}
    within: 3
  - text: Adding the means' uncertainty to the residual variances changes the errors by less than 3%
    where: *more
    better: {setting: eigenphone with variances}
    than: {setting: eigenphone with residual variances}
    within: 3

figures:
  convergence:
    title: EM for the inter-speaker matrices
    x: iteration
    first: 0
    lines:
      Small HMM: {<<: *small, setting: 12 iterations, metric: gain in log likelihood a frame, measure: em_gain}
  amounts:
    title: The large HMM against the amount of adaptation speech
    x: seconds
    where: {experiment: large, method: interspeaker_map}
    lines:
      Speaker-independent: {method: none}
      Classical MAP: {setting: classical}
      Eigenphone MAP: {setting: eigenphone}
      Eigenphone MAP with variances: {setting: eigenphone with variances}
