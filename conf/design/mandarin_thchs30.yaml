# @package _global_
# THCHS-30 has too few training speakers for the paper's larger numbers of eigenvoices.
experiments:
  supervised:
    rows:
      eigenvoice: {sweep: {components: [10, 20]}}
