source: Kaldi's recipes
citation: egs/librispeech/s5/RESULTS and egs/mini_librispeech/s5/RESULTS in https://github.com/kaldi-asr/kaldi.
where: {experiment: test_other}

tables:
  whole:
    title: LDA+MLLT+SAT with unsupervised fMLLR, on the whole test sets
    corpus: train-clean-100, official trigrams of 200,000 words
    where: {method: fmllr, mode: unsupervised, amount: all}
    note: >-
      The data differ unless the run had train-clean-100 and an official trigram. Kaldi trained on 100 hours with the
      official lexicon, and chose its LM weight on each test set. The measured run names its training sets above; its
      lexicon and language model are those of the command, every word that they lack is an error, and its weight is
      fixed.
    columns:
      test-clean: {experiment: whole_clean}
      test-other: {experiment: whole_other}
    rows:
      Small trigram, or the run's: {values: [12.64, 35.62]}
      Large trigram: {values: [9.43, 31.07], unmeasured: a run has one language model}

  mini:
    title: The same from train-clean-5
    corpus: train-clean-5, scored on dev-clean-2
    where: {experiment: whole_clean, method: fmllr, mode: unsupervised, amount: all,
            unmeasured: dev-clean-2 is part of the default training set}
    rows:
      Small trigram: {values: 18.10}
      Medium trigram: {values: 16.25}
      Large trigram: {values: 13.45}

# Our own, on test-other.
claims:
  - {text: auto makes at least 17% fewer errors than no adaptation at 1 sentence,
     where: {amount: 1}, better: &auto {method: auto}, than: &none {method: none}, by: 17}
  - {text: auto makes at least 25% fewer errors than no adaptation at 3 sentences,
     where: {amount: 3}, better: *auto, than: *none, by: 25}
  - {text: auto makes at least 32% fewer errors than no adaptation at 10 sentences,
     where: {amount: 10}, better: *auto, than: *none, by: 32}
  - {text: auto beats every other method at 1 sentence, headline: 1 sentence, where: {amount: 1}, better: *auto,
     than: &rivals
       [{method: map}, {method: mllr}, {method: fmllr}, {method: basis_fmllr}, {method: vtln},
        {method: pc_mllr}, {method: wpc_mllr}, {method: interclass_mllr}, {method: eigenvoice},
        {method: eigenvoice_map}, {method: eigenphone}, {method: interspeaker_map}]}
  - {text: auto beats every other method at 3 sentences, headline: 3 sentences, where: {amount: 3}, better: *auto,
     than: *rivals}
  - {text: auto beats every other method at 10 sentences, headline: 10 sentences, where: {amount: 10}, better: *auto,
     than: *rivals}
  - {text: On the speaker-adaptive model auto beats every other row at 1 sentence, where: {experiment: sat, amount: 1}, better: *auto,
     than: &sat
       [{method: map}, {method: mllr}, {method: basis_fmllr}, {method: vtln}, {method: wpc_mllr},
        {method: eigenphone}]}
  - {text: On the speaker-adaptive model auto beats every other row at 3 sentences, where: {experiment: sat, amount: 3}, better: *auto,
     than: *sat}
  - {text: On the speaker-adaptive model auto beats every other row at 10 sentences, where: {experiment: sat, amount: 10}, better: *auto,
     than: *sat}
  - {text: Unsupervised auto has two thirds of the supervised gain at 10 sentences,
     better: {<<: *auto, experiment: unsupervised, amount: 10}, than: *none, toward: &ten {<<: *auto, amount: 10}, by: 66.7}
  - {text: Incremental auto has two thirds of the supervised gain at 10 sentences,
     better: {<<: *auto, experiment: incremental, amount: all}, than: *none, toward: *ten, by: 66.7}

figures:
  methods:
    title: Error on test-other against the amount of speech
    x: amount
    log_x: true
    lines:
      Unadapted: *none
      MLLR: {method: mllr}
      WPC-MLLR: {method: wpc_mllr}
      Basis fMLLR: {method: basis_fmllr}
      VTLN: {method: vtln}
      Eigenvoices: {method: eigenvoice}
      Eigenphones: {method: eigenphone}
      auto: *auto
