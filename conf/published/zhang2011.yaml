source: Zhang 2011
citation: >-
  W.-L. Zhang, W.-Q. Zhang and B.-C. Li, Speaker adaptation based on speaker-dependent eigenphone
  estimation, 2011.
where: {experiment: supervised, metric: accuracy}

tables:
  "I":
    title: MAP, MLLR and eigenvoices
    corpus: &corpus Microsoft Mandarin database
    note: >-
      On the paper's corpus K = 100 is run as 91, the most that 92 training speakers give. Where speech
      is too short for the matrix asked for, MLLR here backs off to a simpler one.
    columns: &sentences
      2 sentences: {amount: 2}
      4 sentences: {amount: 4}
      6 sentences: {amount: 6}
      8 sentences: {amount: 8}
      10 sentences: {amount: 10}
    rows:
      Unadapted: {method: none, values: 53.04}
      MAP, tau = 10: {method: map, setting: tau=10, values: [52.33, 52.48, 52.37, 53.17, 53.15]}
      MAP, tau = 20: {method: map, setting: tau=20, values: [52.27, 52.60, 52.62, 53.27, 53.50]}
      MAP, tau = 40: {method: map, setting: tau=40, values: [52.37, 52.60, 52.39, 53.11, 53.15]}
      MLLR, diagonal, 16 classes:
        {method: mllr, setting: diagonal classes=16, values: [53.52, 54.45, 54.34, 54.41, 54.55]}
      MLLR, diagonal, 32 classes:
        {method: mllr, setting: diagonal classes=32, values: [53.52, 54.45, 54.34, 54.41, 54.62]}
      MLLR, diagonal, 64 classes:
        {method: mllr, setting: diagonal classes=64, values: [53.52, 54.45, 54.34, 54.41, 54.62]}
      MLLR, block, 16 classes:
        {method: mllr, setting: block classes=16, values: [54.68, 57.41, 57.81, 58.81, 58.92]}
      MLLR, block, 32 classes:
        {method: mllr, setting: block classes=32, values: [54.68, 57.41, 57.93, 58.83, 58.98]}
      MLLR, block, 64 classes:
        {method: mllr, setting: block classes=64, values: [54.68, 57.41, 57.81, 58.83, 58.92]}
      MLLR, full, 16 classes:
        {method: mllr, setting: full classes=16, values: [53.04, 56.57, 57.93, 58.31, 58.75]}
      MLLR, full, 32 classes:
        {method: mllr, setting: full classes=32, values: [53.04, 56.57, 57.93, 58.35, 58.79]}
      MLLR, full, 64 classes:
        {method: mllr, setting: full classes=64, values: [53.04, 56.57, 57.93, 58.35, 58.79]}
      Eigenvoices, K = 20:
        {method: eigenvoice, setting: components=20, values: [56.38, 56.61, 56.90, 57.11, 57.05]}
      Eigenvoices, K = 40:
        {method: eigenvoice, setting: components=40, values: [56.59, 57.03, 57.26, 57.62, 57.45]}
      Eigenvoices, K = 60:
        {method: eigenvoice, setting: components=60, values: [57.01, 57.15, 57.36, 57.87, 57.95]}
      Eigenvoices, K = 80:
        {method: eigenvoice, setting: components=80, values: [56.97, 57.39, 57.45, 58.14, 58.18]}
      Eigenvoices, K = 100:
        {method: eigenvoice, setting: [components=100, components=91], values: [57.11, 57.24, 57.53, 57.91, 58.39]}
      auto: {method: auto}
  "II":
    title: Eigenphones, maximum likelihood
    corpus: *corpus
    where: {method: eigenphone}
    columns: *sentences
    rows:
      Unadapted: {method: none, values: 53.04}
      N = 10: {setting: ML components=10, values: [56.71, 56.95, 57.41, 57.87, 58.12]}
      N = 25: {setting: ML components=25, values: [55.73, 57.99, 59.36, 59.34, 59.57]}
      N = 50: {setting: ML components=50, values: [51.38, 58.16, 59.00, 59.84, 60.62]}
      N = 100: {setting: ML components=100, values: [41.46, 54.30, 57.91, 59.44, 60.13]}
      auto: {method: auto}
  "III":
    title: Eigenphones, maximum a posteriori
    corpus: *corpus
    where: {method: eigenphone}
    note: >-
      The paper does not give the scale of its phone coordinates, so its prior variances need not mean what
      they mean here, where 1 is the variance of the training speakers' eigenphones.
    columns: *sentences
    rows:
      Unadapted: {method: none, values: 53.04}
      N = 25, variance 0.5:
        {setting: MAP components=25 prior_variance=0.5, values: [56.32, 57.83, 59.30, 59.30, 59.61]}
      N = 25, variance 0.1:
        {setting: MAP components=25 prior_variance=0.1, values: [56.34, 57.99, 59.11, 59.13, 59.32]}
      N = 25, variance 0.05:
        {setting: MAP components=25 prior_variance=0.05, values: [56.19, 57.68, 58.88, 58.88, 59.21]}
      N = 50, variance 0.5:
        {setting: MAP components=50 prior_variance=0.5, values: [52.14, 58.13, 59.23, 59.82, 60.60]}
      N = 50, variance 0.1:
        {setting: MAP components=50 prior_variance=0.1, values: [53.67, 58.43, 59.11, 59.78, 60.45]}
      N = 50, variance 0.05:
        {setting: MAP components=50 prior_variance=0.05, values: [53.71, 58.31, 59.17, 59.86, 60.34]}
      auto: {method: auto}
  text IV:
    title: The unadapted model
    corpus: *corpus
    rows:
      The paper's model: {method: none, values: 53.04}
      The corpus's reference system: {unmeasured: it is the system of Chang et al. (2001), values: 51.21}

claims:
  - text: MAP makes little difference, even with 10 sentences
    basis: table I
    where: {<<: &tested {experiment: [claims, supervised]}, amount: 10}
    better: {method: map, setting: best}
    than: {method: none}
    within: 2
    effect: 12.6  # MLLR's gain
  - text: With 4 sentences, three-block MLLR beats diagonal and full MLLR
    basis: table I
    where: {<<: *tested, method: mllr, amount: 4}
    better: {setting: block classes=32}
    than: [{setting: diagonal classes=32}, {setting: full classes=32}]
  - text: With 10 sentences, three-block MLLR beats diagonal and full MLLR
    basis: table I
    where: {<<: *tested, method: mllr, amount: 10}
    better: {setting: block classes=32}
    than: [{setting: diagonal classes=32}, {setting: full classes=32}]
  - text: MLLR is better with 10 sentences than with 2
    basis: table I
    where: {<<: *tested, method: mllr, setting: block classes=32}
    better: {amount: 10}
    than: {amount: 2}
  - text: With 2 sentences, eigenvoices beat MAP and MLLR
    basis: table I
    where: {<<: *tested, amount: 2, setting: best}
    better: {method: eigenvoice}
    than: [{method: map}, {method: mllr}]
  - text: With 10 sentences, 50 ML eigenphones beat MAP, MLLR and eigenvoices
    headline: eigenphones, 10 sentences
    basis: tables I and II
    where: {<<: *tested, amount: 10, setting: best}
    better: {method: eigenphone, setting: ML components=50}
    than: [{method: map}, {method: mllr}, {method: eigenvoice}]
  - text: With 10 sentences, 50 is the best number of ML eigenphones
    basis: table II
    where: {<<: *tested, method: eigenphone, amount: 10}
    better: {setting: ML components=50}
    than: [{setting: ML components=10}, {setting: ML components=25}, {setting: ML components=100}]
  - text: With 2 sentences, 10 ML eigenphones beat any larger number
    basis: table II
    where: {<<: *tested, method: eigenphone, amount: 2}
    better: {setting: ML components=10}
    than: [{setting: ML components=25}, {setting: ML components=50}, {setting: ML components=100}]
  - text: With 10 sentences, MLLR beats 10 ML eigenphones
    basis: tables I and II
    where: {<<: *tested, amount: 10}
    better: {method: mllr, setting: block classes=32}
    than: {method: eigenphone, setting: ML components=10}
  - text: With 2 sentences, 50 or 100 ML eigenphones are worse than no adaptation
    basis: table II
    where: {<<: *tested, amount: 2}
    better: {method: none}
    than: [{method: eigenphone, setting: ML components=50}, {method: eigenphone, setting: ML components=100}]
  - text: With 2 sentences, 25 MAP eigenphones are about as good as eigenvoices
    basis: tables I and III
    where: {<<: *tested, amount: 2}
    better: {method: eigenphone, setting: MAP components=25 prior_variance=0.1}
    than: {method: eigenvoice, setting: best}
    by: -2
    effect: 8.7  # the eigenvoices' gain
  - text: With 2 sentences and 50 eigenphones, MAP beats ML and the unadapted model
    headline: their prior, 2 sentences
    basis: tables II and III
    where: {<<: *tested, method: eigenphone, amount: 2}
    better: {setting: MAP components=50 prior_variance=0.05}
    than: [{setting: ML components=50}, {method: none}]
  - text: With 10 sentences and 50 eigenphones, the prior costs next to nothing
    basis: tables II and III
    where: {<<: *tested, method: eigenphone, amount: 10}
    better: {setting: MAP components=50 prior_variance=0.1}
    than: {setting: ML components=50}
    by: -2
    effect: 16.1  # the eigenphones' gain

figures:
  sentences:
    title: Accuracy against the number of adaptation sentences
    x: amount
    lines:
      Unadapted: {method: none}
      MAP: {method: map, setting: tau=20}
      MLLR, three blocks: {method: mllr, setting: block classes=32}
      20 eigenvoices: {method: eigenvoice, setting: components=20}
      50 ML eigenphones: {method: eigenphone, setting: ML components=50}
      50 MAP eigenphones: {method: eigenphone, setting: MAP components=50 prior_variance=0.1}
  eigenphones:
    title: Accuracy against the number of ML eigenphones
    x: components
    log_x: true
    where: {method: eigenphone, setting: ML}
    lines:
      2 sentences: {amount: 2}
      10 sentences: {amount: 10}
