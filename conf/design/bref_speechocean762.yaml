# @package _global_
# A smaller stand-in: one closed population of 250. A test speaker has 10 sentences to adapt on, about 40
# seconds. In table II, 3 of them stand for 5 minutes and all for 17; elsewhere all stand for the paper's amount.
model: {leaves: 250, gaussians: 1000}
decode: {lm_weight: [15, 12, 18], insertion_penalty: 0, max_active: 800}

systems:
  large: &large {model: {leaves: 800, gaussians: 5000}}
  large_lm: *large

# These HMMs have too few Gaussians in a phone to give each phone an inter-speaker matrix.
experiments:
  small:
    amounts: [all]
    rows: {classical: &one {options: {matrices: one}}, eigenphone: *one, dependent: {amounts: [all]}}
  large: {amounts: [3, all], rows: {classical: *one, eigenphone: *one, variances: *one}}
  large_lm: {amounts: [3, all], rows: {eigenphone: *one, variances: *one}}
  untied: {amounts: [all]}
  extended: {amounts: [all]}
