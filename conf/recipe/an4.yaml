# @package _global_
defaults:
  - override /corpus: an4

recipe:
  name: an4
  title: Unsupervised adaptation on AN4

model:
  leaves: 600
  gaussians: 5000

experiments:
  unsupervised:
    title: Unsupervised adaptation, delta features
    mode: unsupervised
    amounts: [1, all]
    rows:
      map: {method: map}
      mllr: {method: mllr}
      fmllr: {method: fmllr}
