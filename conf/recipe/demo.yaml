# @package _global_
defaults:
  - override /corpus: demo

recipe:
  name: demo
  title: Demo on synthetic speech

model:
  leaves: 300
  gaussians: 1500

experiments:
  supervised:
    title: Supervised adaptation
    amounts: [1, 3, 10]
    rows:
      map: {method: map}
      mllr: {method: mllr}
      fmllr: {method: fmllr}
      auto: {method: auto}
