# @package _global_
# The paper's own set-up. corpus.train lists BREF-80 and corpus.lm is the small trigram; the large systems
# have a training list and an LM of their own. EM alternates with realignment.
task: {order: 3, own_lm: true}

systems:
  large: {corpus: {train: train_large.lst}}
  large_lm: {corpus: {train: "${systems.large.corpus.train}", lm: large.arpa}}

experiments:
  small:
    rows:
      # The eigenphone rows take their means from the fit; the others estimate theirs, and so realign again.
      classical: &own {options: {fit_rounds: 3, iterations: 3}}
      eigenphone: &realigned {options: {fit_rounds: 3}}
  large:
    rows: {classical: *own, eigenphone: *realigned, variances: *realigned}
  large_lm:
    rows: {eigenphone: *realigned, variances: *realigned}
  extended:
    rows: {eigenvoice: *own, eigenvoice_variances: *own, eigenphone: *realigned, variances: *realigned}
