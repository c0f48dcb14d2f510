# @package _global_
defaults:
  - override /corpus: custom

recipe:
  name: custom
  title: Speaker adaptation

experiments:
  supervised:
    title: Supervised adaptation
    amounts: [1, 3, all]
    rows:
      map: {method: map}
      mllr: {method: mllr}
      fmllr: {method: fmllr}
      auto: {method: auto}
