# @package _global_
# The paper's own set-up. corpus.train lists BREF-80 and corpus.lm is the small trigram; the large systems
# have a training list and an LM of their own. EM alternates with realignment.
task: {order: 3, own_lm: true}

systems:
  large: {corpus: {train: train_large.lst}}
  large_lm: {corpus: {train: "${systems.large.corpus.train}", lm: large.arpa}}

experiments:
  small:
    rows: {classical: &realigned {options: {fit_rounds: 3}}, eigenphone: *realigned}
  large:
    rows: {classical: *realigned, eigenphone: *realigned, variances: *realigned}
  large_lm:
    rows: {eigenphone: *realigned, variances: *realigned}
  extended:
    rows: {eigenvoice: *realigned, eigenvoice_variances: *realigned, eigenphone: *realigned, variances: *realigned}
