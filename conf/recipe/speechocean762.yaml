# @package _global_
defaults:
  - override /corpus: speechocean762

recipe:
  name: speechocean762
  title: Every method on non-native English

model: {leaves: 1000, gaussians: 6000}
decode: {max_active: 1000}

experiments:
  supervised:
    title: Supervised adaptation
    amounts: [1, 3, 10]
    rows:
      map: {method: map}
      mllr: {method: mllr}
      fmllr: {method: fmllr}
