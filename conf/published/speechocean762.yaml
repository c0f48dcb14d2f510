# No paper stands behind this recipe: these are our own claims.
where: {experiment: supervised}

claims:
  - text: auto makes at least 5% fewer errors than no adaptation at 1 sentence
    where: {amount: 1}
    better: {method: auto}
    than: {method: none}
    by: 5
  - text: auto beats every other method at 1 sentence
    where: {amount: 1}
    better: {method: auto}
    than: &rivals
          [{method: map}, {method: mllr}, {method: fmllr}, {method: pc_mllr}, {method: wpc_mllr},
           {method: interclass_mllr}, {method: eigenvoice}, {method: eigenvoice_map}, {method: eigenphone},
           {method: interspeaker_map}, {method: speaker_dependent}]
  - text: auto makes at least 8% fewer errors than no adaptation at 3 sentences
    where: {amount: 3}
    better: {method: auto}
    than: {method: none}
    by: 8
  - text: auto beats every other method at 3 sentences
    where: {amount: 3}
    better: {method: auto}
    than: *rivals
  - text: auto makes at least 14% fewer errors than no adaptation at 10 sentences
    where: {amount: 10}
    better: {method: auto}
    than: {method: none}
    by: 14
  - text: auto beats every other method at 10 sentences
    where: {amount: 10}
    better: {method: auto}
    than: *rivals

figures:
  methods:
    title: Error against the amount of speech
    x: amount
    log_x: true
    lines:
      Unadapted: {method: none}
      MAP: {method: map}
      MLLR: {method: mllr}
      fMLLR: {method: fmllr}
      Eigenvoices: {method: eigenvoice}
      Eigenphones: {method: eigenphone}
      auto: {method: auto}
