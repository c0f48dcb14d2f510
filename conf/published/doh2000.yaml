source: Doh 2000
citation: >-
  S.-J. Doh, Enhancements to Transformation-Based Speaker Adaptation: Principal Component and Inter-Class
  Maximum Likelihood Linear Regression, PhD thesis, Carnegie Mellon University, 2000.
where: {metric: wer}

tables:
  "4.1":
    title: PC-MLLR and WPC-MLLR, supervised, non-native speakers
    corpus: WSJ Spoke 3
    where: &s3 {experiment: s3_supervised}
    relative_to: &mllr {method: mllr}
    columns: &sentences
      1 sentence: {amount: 1}
      3 sentences: {amount: 3}
    rows:
      Baseline: {method: none, values: 27.3}
      MLLR: {method: mllr, values: [24.1, 23.1]}
      PC-MLLR: {method: pc_mllr, values: [23.0, 21.7]}
      WPC-MLLR: {method: wpc_mllr, values: [21.7, 20.8]}
      auto: {method: auto}

  "4.2":
    title: WPC-MLLR, unsupervised, non-native speakers
    corpus: WSJ Spoke 3
    where: &unsupervised {experiment: s3_unsupervised, mode: unsupervised}
    relative_to: *mllr
    columns: &test_sentences
      1 sentence: {amount: &one [1, 6s]}
      3 sentences: {amount: &three [3, 20s]}
      20 sentences: {amount: &twenty [20, all]}
    rows:
      Baseline: {method: none, values: 27.3}
      MLLR: {method: mllr, values: [26.7, 25.9, 23.9]}
      WPC-MLLR: {method: wpc_mllr, values: [21.4, 20.5, 20.1]}
      auto: {method: auto}

  "4.3":
    title: PC-MLLR and WPC-MLLR, supervised, native speakers
    corpus: WSJ Spoke 0
    where: &s0 {experiment: s0_supervised, amount: 5}
    relative_to: *mllr
    note: From 5 sentences, with a deliberately small LM weight.
    rows:
      Baseline: {method: none, values: 21.9}
      MLLR: {method: mllr, values: 18.3}
      PC-MLLR: {method: pc_mllr, values: 18.0}
      WPC-MLLR: {method: wpc_mllr, values: 17.2}
      auto: {method: auto}

  "4.4":
    title: WPC-MLLR, unsupervised, numbers over the telephone
    corpus: TID
    where: &tid {experiment: tid, mode: unsupervised, amount: [all, 5]}
    relative_to: *mllr
    note: A TID speaker has 5.55 utterances on average, and a difference of 0.2 points there is significant.
    rows:
      Baseline: {method: none, values: 6.9}
      MLLR: {method: mllr, values: 6.8}
      WPC-MLLR: {method: wpc_mllr, values: 6.5}

  "4.5":
    title: WPC-MLLR, unsupervised, broadcast news
    corpus: Hub 4
    where: &hub4 {experiment: hub4, mode: unsupervised, amount: all}
    rows:
      Baseline: {method: none, values: 20.8}
      MLLR: {method: mllr, values: 19.6}
      WPC-MLLR: {method: wpc_mllr, values: 19.6}

  "5.3":
    title: Inter-class MLLR, supervised, non-native speakers
    corpus: WSJ Spoke 3
    where: *s3
    relative_to: *mllr
    note: The inter-class transforms are learnt from the other test speakers.
    columns: *sentences
    rows:
      Baseline: {method: none, values: 27.3}
      MLLR: {method: mllr, values: [24.1, 23.1]}
      Inter-class, shift: {method: interclass_mllr, setting: shift, values: [25.1, 21.8]}
      Inter-class, diagonal: {method: interclass_mllr, setting: diagonal, values: [21.4, 20.4]}
      Inter-class, full: {method: interclass_mllr, setting: full, values: [20.4, 19.6]}
      auto: {method: auto}

  "5.4":
    title: Inter-class MLLR, unsupervised, non-native speakers
    corpus: WSJ Spoke 3
    where: *unsupervised
    relative_to: *mllr
    columns: *test_sentences
    rows:
      Baseline: {method: none, values: 27.3}
      MLLR: {method: mllr, values: [26.7, 25.9, 23.9]}
      Inter-class, full: {method: interclass_mllr, setting: full, values: [24.0, 20.9, 20.1]}
      auto: {method: auto}

  "5.5":
    title: Inter-class MLLR, supervised, native speakers
    corpus: WSJ Spoke 0
    where: *s0
    relative_to: *mllr
    note: >-
      From 5 sentences, with a deliberately small LM weight. The thesis's caption says non-native, but Spoke 0
      is the native set.
    rows:
      Baseline: {method: none, values: 21.9}
      MLLR: {method: mllr, values: 18.3}
      Inter-class, shift: {method: interclass_mllr, setting: shift, values: 17.7}
      Inter-class, diagonal: {method: interclass_mllr, setting: diagonal, values: 17.8}
      Inter-class, full: {method: interclass_mllr, setting: full, values: 17.6}
      auto: {method: auto}

  "5.6":
    title: Class weights, supervised
    corpus: WSJ Spoke 3
    where: *s3
    relative_to: *mllr
    columns: *sentences
    rows:
      MLLR: {method: mllr, values: [24.1, 23.1]}
      Inter-class, no weights: {method: interclass_mllr, setting: full, values: [20.4, 19.6]}
      Inter-class, weights: {method: interclass_mllr, setting: class weights, values: [20.2, 19.3]}

  "5.7":
    title: Class weights, unsupervised
    corpus: WSJ Spoke 3
    where: *unsupervised
    relative_to: *mllr
    columns: *test_sentences
    rows:
      MLLR: {method: mllr, values: [26.7, 25.9, 23.9]}
      Inter-class, no weights: {method: interclass_mllr, setting: full, values: [24.0, 20.9, 20.1]}
      Inter-class, weights: {method: interclass_mllr, setting: class weights, values: [24.3, 20.9, 19.9]}

  "5.8":
    title: Whose speech the inter-class transforms are learnt from
    corpus: WSJ Spoke 3
    where: &variants {experiment: s3_variants}
    relative_to: *mllr
    columns: *sentences
    rows:
      MLLR: {method: mllr, values: [24.1, 23.1]}
      25 training speakers: {method: interclass_mllr, setting: training speakers, values: [22.0, 21.1]}
      The same speaker: {method: interclass_mllr, setting: oracle, oracle: true, values: [16.5, 16.8]}

  "5.9":
    title: Inter-class MLLR with sample means
    corpus: WSJ Spoke 3
    where: &most {experiment: [long, s3_amounts], amount: [200, all, 10]}
    relative_to: &full {method: interclass_mllr, setting: full}
    columns:
      200 sentences: {}
    rows:
      All neighbours: {method: interclass_mllr, setting: full, values: 19.8}
      Limited neighbours: {method: interclass_mllr, setting: limited neighbours, values: 17.7}
      With sample means: {method: interclass_mllr, setting: with sample means, values: 11.9}

  text 4.5.1:
    title: Eigenvalues at the best number of components
    corpus: WSJ Spoke 3
    where: {method: pc_mllr, amount: 1}
    rows:
      Best number of components: {experiment: s3_supervised, metric: components, measure: components, values: 15}
      The share of 15 in the sum of eigenvalues:
        {experiment: s3_sweeps, metric: eigenvalue_share, measure: eigenvalue_share, options: {components: 15}, values: 0.983}

  text 4.5.2:
    title: Native speakers with a larger LM weight
    corpus: WSJ Spoke 0
    where: &tuned_lm {experiment: s0_tuned_lm, amount: 5}
    rows:
      Baseline: {method: none, values: 5.9}
      MLLR: {method: mllr, values: 5.7}

  text 5.3.3:
    title: Inter-class transforms pooled or averaged over speakers
    corpus: WSJ Spoke 3
    where: *variants
    relative_to: *mllr
    columns: *sentences
    rows:
      MLLR: {method: mllr, values: [24.1, 23.1]}
      Pooled (5.18): {method: interclass_mllr, setting: full, values: [20.4, 19.6]}
      Averaged (5.19): {method: interclass_mllr, setting: averaged, values: [20.7, 19.9]}

  text 5.4.2:
    title: Classes used under a neighbour threshold
    corpus: WSJ Spoke 3
    where: {method: interclass_mllr, experiment: s3_sweeps, metric: classes, measure: classes}
    note: The thesis has 13 classes. With CMUdict's phones that of the closures is empty, which leaves 12.
    columns:
      3 sentences: {amount: 3}
      10 sentences: {amount: 10}
    rows:
      Threshold 1500: {options: {neighbour_threshold: 1500}, values: [12.9, 5.4]}
      Threshold 1000, the best at 10 sentences: {options: {neighbour_threshold: 1000}, values: [null, 3.6]}

  text 5.5.2:
    title: The largest eigenvalue over the smallest, roughly
    corpus: WSJ Spoke 3
    where: {experiment: s3_variants, metric: eigenvalue_ratio, measure: eigenvalue_ratio, amount: 3}
    rows:
      Baseline means: {method: wpc_mllr, values: 10000}
      After the inter-class transforms: {method: interclass_mllr, setting: with WPC-MLLR, values: 100}

  text 5.5.4:
    title: The number of classes
    corpus: WSJ Spoke 3
    where: *variants
    relative_to: *mllr
    note: The thesis counts 14 classes here, which are the 13 of table 5.2 and silence.
    columns: *sentences
    rows:
      MLLR: {method: mllr, values: [24.1, 23.1]}
      2 classes: {method: interclass_mllr, setting: two classes, values: [24.2, 21.5]}
      Classes of table 5.2: {method: interclass_mllr, setting: full, values: [20.4, 19.6]}

# Beside a margin, `effect` is the gain that the thesis takes for real in the same comparison.
claims:
  - {text: MLLR beats no adaptation at 1 sentence, basis: table 4.1, where: &s3_1 {<<: *s3, amount: 1},
     better: *mllr, than: &none {method: none}}
  - {text: MLLR beats no adaptation at 3 sentences, basis: table 4.1, where: &s3_3 {<<: *s3, amount: 3},
     better: *mllr, than: *none}
  - {text: PC-MLLR beats MLLR at 1 sentence, basis: table 4.1, where: *s3_1,
     better: &pc {method: pc_mllr}, than: *mllr}
  - {text: PC-MLLR beats MLLR at 3 sentences, basis: table 4.1, where: *s3_3, better: *pc, than: *mllr}
  - {text: WPC-MLLR beats MLLR at 1 sentence, basis: table 4.1, where: *s3_1,
     better: &wpc {method: wpc_mllr}, than: *mllr, headline: "WPC-MLLR, 1 sentence"}
  - {text: WPC-MLLR beats MLLR at 3 sentences, basis: table 4.1, where: *s3_3, better: *wpc, than: *mllr,
     headline: "WPC-MLLR, 3 sentences"}
  - {text: WPC-MLLR beats PC-MLLR at 1 sentence, basis: table 4.1, where: *s3_1, better: *wpc, than: *pc}
  - {text: WPC-MLLR beats PC-MLLR at 3 sentences, basis: table 4.1, where: *s3_3, better: *wpc, than: *pc}
  - {text: Unsupervised WPC-MLLR beats MLLR at 1 sentence, basis: table 4.2,
     where: &unsupervised_1 {<<: *unsupervised, amount: *one}, better: *wpc, than: *mllr}
  - {text: Unsupervised WPC-MLLR beats MLLR at 3 sentences, basis: table 4.2,
     where: &unsupervised_3 {<<: *unsupervised, amount: *three}, better: *wpc, than: *mllr}
  - {text: Unsupervised WPC-MLLR beats MLLR on all of a speaker's test sentences, basis: table 4.2,
     where: &unsupervised_20 {<<: *unsupervised, amount: *twenty}, better: *wpc, than: *mllr}
  - {text: WPC-MLLR gains more over MLLR unsupervised than supervised at 3 sentences, basis: section 4.5.1,
     better: {<<: [*wpc, *unsupervised_3]}, than: {<<: [*wpc, *s3_3]}, gain_over: *mllr, effect: 10.8}
  - {text: The model's eigenvectors are no worse than the data's at 3 sentences, basis: section 4.5.1,
     where: &variants_3 {<<: *variants, amount: 3},
     better: *wpc, than: {method: wpc_mllr, setting: data eigenvectors}, by: -5, effect: 10.0}
  - {text: WPC-MLLR beats MLLR on matched speakers, basis: table 4.3, where: *s0, better: *wpc, than: *mllr}
  - {text: WPC-MLLR gains more over MLLR on mismatched speakers than on matched ones, basis: section 4.5.2,
     better: {<<: [*wpc, *s3_3]}, than: {<<: [*wpc, *s0]}, gain_over: *mllr, effect: 4.0}
  - {text: With the larger LM weight WPC-MLLR is no different from MLLR, basis: section 4.5.2,
     where: *tuned_lm, better: *wpc, than: *mllr, within: 5, effect: 6.0}
  - {text: Unsupervised WPC-MLLR beats MLLR on a few short utterances, basis: table 4.4, where: *tid,
     better: *wpc, than: *mllr}
  - {text: Unsupervised MLLR beats no adaptation in mixed conditions, basis: table 4.5, where: *hub4,
     better: *mllr, than: *none}
  - {text: In mixed conditions WPC-MLLR is no different from MLLR, basis: table 4.5, where: *hub4,
     better: *wpc, than: *mllr, within: 5, effect: 5.8}

  - {text: Inter-class MLLR beats MLLR at 1 sentence, basis: table 5.3, where: *s3_1, better: *full, than: *mllr,
     headline: "Inter-class, 1 sentence"}
  - {text: Inter-class MLLR beats MLLR at 3 sentences, basis: table 5.3, where: *s3_3, better: *full, than: *mllr,
     headline: "Inter-class, 3 sentences"}
  - {text: Full inter-class transforms beat diagonal ones and shifts at 1 sentence, basis: table 5.3,
     where: *s3_1, better: *full,
     than: &simpler [{method: interclass_mllr, setting: diagonal}, {method: interclass_mllr, setting: shift}]}
  - {text: Full inter-class transforms beat diagonal ones and shifts at 3 sentences, basis: table 5.3,
     where: *s3_3, better: *full, than: *simpler}
  - {text: Unsupervised inter-class MLLR beats MLLR at 1 sentence, basis: table 5.4, where: *unsupervised_1,
     better: *full, than: *mllr}
  - {text: Unsupervised inter-class MLLR beats MLLR at 3 sentences, basis: table 5.4, where: *unsupervised_3,
     better: *full, than: *mllr}
  - {text: Unsupervised inter-class MLLR beats MLLR on all of a speaker's test sentences, basis: table 5.4,
     where: *unsupervised_20, better: *full, than: *mllr}
  - {text: Pooled training beats averaging over speakers at 3 sentences, basis: section 5.3.3,
     where: *variants_3, better: *full, than: {method: interclass_mllr, setting: averaged}}
  - {text: Inter-class MLLR beats MLLR on matched speakers, basis: table 5.5, where: *s0,
     better: *full, than: *mllr}
  - {text: With the larger LM weight inter-class MLLR is no different from MLLR, basis: section 5.3.4,
     where: *tuned_lm, better: *full, than: *mllr, within: 3, effect: 3.8}
  - {text: Class weights make little difference at 3 sentences, basis: table 5.6, where: *s3_3,
     better: &weights {method: interclass_mllr, setting: class weights}, than: *full, within: 5, effect: 15.2}
  - {text: Unsupervised class weights make little difference at 3 sentences, basis: table 5.7,
     where: *unsupervised_3, better: *weights, than: *full, within: 5, effect: 19.3}
  - {text: At 3 sentences all neighbours beat a small threshold, basis: figure 5.6,
     where: {experiment: s3_sweeps, amount: 3, method: interclass_mllr},
     better: {setting: neighbour_threshold=null}, than: {setting: neighbour_threshold=250}}
  - {text: At 10 sentences a threshold of 1000 beats all neighbours, basis: figure 5.6,
     where: {experiment: s3_sweeps, amount: 10, method: interclass_mllr},
     better: {setting: neighbour_threshold=1000}, than: {setting: neighbour_threshold=null}}
  - {text: Transforms from similar speakers beat those from training speakers at 3 sentences, basis: table 5.8,
     where: *variants_3, better: *full, than: {method: interclass_mllr, setting: training speakers}}
  - {text: Transforms from the same speaker beat those from others at 3 sentences, basis: table 5.8,
     where: *variants_3, better: {method: interclass_mllr, setting: oracle, oracle: true}, than: *full}
  - {text: Adding WPC-MLLR does not improve inter-class MLLR at 3 sentences, basis: section 5.5.2,
     where: *variants_3, better: *full, than: {method: interclass_mllr, setting: with WPC-MLLR}, by: -5, effect: 10.0}
  - {text: With much speech limited neighbours beat all neighbours, basis: table 5.9, where: *most,
     better: &limited {method: interclass_mllr, setting: limited neighbours}, than: *full}
  - {text: With much speech sample means improve inter-class MLLR, basis: table 5.9, where: *most,
     better: {method: interclass_mllr, setting: with sample means}, than: [*full, *limited]}
  - {text: Adding baseline means does not improve inter-class MLLR at 3 sentences, basis: section 5.5.3,
     where: *variants_3, better: *full, than: {method: interclass_mllr, setting: with baseline means}, by: -5,
     effect: 15.2}
  - {text: The classes of table 5.2 beat two classes at 3 sentences, basis: section 5.5.4, where: *variants_3,
     better: *full, than: {method: interclass_mllr, setting: two classes}}
  - {text: In mixed conditions inter-class MLLR is no different from MLLR, basis: section 5.5.5, where: *hub4,
     better: *full, than: *mllr, within: 5, effect: 5.8}
  - {text: Supervised inter-class MLLR beats WPC-MLLR at 3 sentences, basis: section 6.1.2, where: *s3_3,
     better: *full, than: *wpc}
  - {text: Unsupervised WPC-MLLR beats inter-class MLLR at 1 sentence, basis: section 6.1.2,
     where: *unsupervised_1, better: *wpc, than: *full}

  - {text: WPC-MLLR is better toward the identity than toward zero at 1 sentence,
     where: {<<: *variants, amount: 1}, better: {method: wpc_mllr, setting: toward the identity}, than: *wpc}
  - {text: WPC-MLLR is better on Sphinx's scale than on Kaldi's at 1 sentence,
     where: {<<: *variants, amount: 1, method: wpc_mllr}, better: {setting: scale=sphinx}, than: {setting: scale=features}}
  - {text: Inter-class training is better shrunk toward the speaker than as published at 3 sentences, where: *s3_3,
     better: &shrunk {method: interclass_mllr, setting: shrunk training}, than: *full}
  - {text: Shrunk training is better with a class's own transform learnt than fixed at 3 sentences, where: *variants_3,
     better: *shrunk, than: {method: interclass_mllr, setting: "shrunk training, own class fixed"}}
  - {text: With shrunk training inter-class MLLR beats MLLR at 3 sentences, where: *s3_3, better: *shrunk, than: *mllr}
  - {text: With 20 minutes behind each speaker's transforms inter-class MLLR beats MLLR at 3 sentences,
     where: {experiment: long_priors, amount: 3}, better: *full, than: *mllr}
  - {text: Under a mismatch that the speakers share inter-class MLLR beats MLLR at 3 sentences,
     where: &gender {experiment: gender, amount: 3}, better: *full, than: *mllr}
  - {text: Under that mismatch and with shrunk training inter-class MLLR beats MLLR at 3 sentences,
     where: *gender, better: *shrunk, than: *mllr}
  - {text: Under that mismatch WPC-MLLR beats MLLR at 3 sentences, where: *gender, better: *wpc, than: *mllr}

figures:
  "2.10":
    title: MAP and MLLR against the amount of speech
    x: amount
    log_x: true
    where: {experiment: s3_amounts}
    lines: {Baseline: *none, MAP: {method: map}, MLLR: *mllr, Inter-class MLLR: *full}
  "4.3":
    title: Error against the number of components
    x: components
    where: &sweeps {experiment: s3_sweeps}
    lines:
      PC-MLLR, 1 sentence: {method: pc_mllr, amount: 1}
      PC-MLLR, 3 sentences: {method: pc_mllr, amount: 3}
      MLLR, 1 sentence: {method: mllr, amount: 1}
      MLLR, 3 sentences: {method: mllr, amount: 3}
  "4.4":
    title: The largest eigenvalues' share of the sum
    x: components
    where: {method: wpc_mllr, amount: 1, experiment: s3_variants, metric: share, measure: eigenvalue_shares}
    lines:
      Sphinx's scale: {setting: scale=sphinx}
      Kaldi's scale: {setting: scale=features}
      Standardised: {setting: scale=standardised}
  "4.5":
    title: Error against the average weight
    x: average_weight
    where: *sweeps
    lines:
      WPC-MLLR, 1 sentence: {method: wpc_mllr, amount: 1}
      WPC-MLLR, 3 sentences: {method: wpc_mllr, amount: 3}
      MLLR, 1 sentence: {method: mllr, amount: 1}
      MLLR, 3 sentences: {method: mllr, amount: 3}
  "4.6":
    title: The weights of WPC-MLLR
    x: component
    where: {<<: *sweeps, method: wpc_mllr, amount: 1, metric: weight, measure: weights}
    lines:
      Average 0.9: {options: {average_weight: 0.9}}
      Average 0.8: {options: {average_weight: 0.8}}
      Average 0.6: {options: {average_weight: 0.6}}
      Average 0.4: {options: {average_weight: 0.4}}
  "5.5":
    title: The three kinds of inter-class transform
    x: amount
    where: *s3
    lines:
      Baseline: *none
      MLLR: *mllr
      Shift: {method: interclass_mllr, setting: shift}
      Diagonal: {method: interclass_mllr, setting: diagonal}
      Full: *full
  "5.6":
    title: Error against the neighbour threshold
    x: neighbour_threshold
    where: *sweeps
    lines:
      3 sentences: {method: interclass_mllr, amount: 3}
      10 sentences: {method: interclass_mllr, amount: 10}
