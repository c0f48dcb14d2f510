# No paper stands behind this recipe: these are our own claims.
where: {experiment: supervised}

claims:
  - {text: auto makes at least 8% fewer errors than no adaptation at 1 sentence,
     where: {amount: 1}, better: &auto {method: auto}, than: &none {method: none}, by: 8}
  - {text: auto makes at least 12% fewer errors than no adaptation at 3 sentences,
     where: {amount: 3}, better: *auto, than: *none, by: 12}
  - {text: auto makes at least 17% fewer errors than no adaptation at 10 sentences,
     where: {amount: 10}, better: *auto, than: *none, by: 17}
  - {text: auto beats every other method at 1 sentence, headline: 1 sentence, where: {amount: 1}, better: *auto,
     than: &rivals
       [{method: map}, {method: mllr}, {method: fmllr}, {method: basis_fmllr}, {method: vtln},
        {method: pc_mllr}, {method: wpc_mllr}, {method: interclass_mllr}, {method: eigenvoice},
        {method: eigenvoice_map}, {method: eigenphone}, {method: interspeaker_map},
        {method: speaker_dependent}]}
  - {text: auto beats every other method at 3 sentences, headline: 3 sentences, where: {amount: 3}, better: *auto,
     than: *rivals}
  - {text: auto beats every other method at 10 sentences, headline: 10 sentences, where: {amount: 10}, better: *auto,
     than: *rivals}
  - {text: On the speaker-adaptive model auto beats every other row at 1 sentence, where: {experiment: sat, amount: 1}, better: *auto,
     than: &sat
       [{method: map}, {method: mllr}, {method: fmllr}, {method: basis_fmllr}, {method: vtln},
        {method: wpc_mllr}, {method: eigenvoice_map}, {method: eigenphone}]}
  - {text: On the speaker-adaptive model auto beats every other row at 3 sentences, where: {experiment: sat, amount: 3}, better: *auto,
     than: *sat}
  - {text: On the speaker-adaptive model auto beats every other row at 10 sentences, where: {experiment: sat, amount: 10}, better: *auto,
     than: *sat}

figures:
  methods:
    title: Error against the amount of speech
    x: amount
    log_x: true
    lines:
      Unadapted: {method: none}
      MAP: {method: map}
      MLLR: {method: mllr}
      Basis fMLLR: {method: basis_fmllr}
      VTLN: {method: vtln}
      Eigenvoices: {method: eigenvoice}
      Eigenphones: {method: eigenphone}
      auto: {method: auto}
