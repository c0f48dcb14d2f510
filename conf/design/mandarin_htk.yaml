# @package _global_
# The paper's corpus has 100 training speakers. With 8 held out for development, they give 91 eigenvoices.
experiments:
  supervised:
    rows:
      eigenvoice: {sweep: {components: [20, 40, 60, 80, 91]}}
