# @package _global_
# A small stand-in: one closed population of 84. In table II, 3 sentences stand for 5 minutes and the whole
# pool for 17; elsewhere the whole pool stands for the paper's amount.
model: {leaves: 150, gaussians: 500}

systems:
  large: {model: &large {leaves: 600, gaussians: 2500}}
  large_lm: {model: *large, task: {own_lm: false}}  # an4.lm makes all words equally likely

# These HMMs have too few Gaussians in a phone to give each phone an inter-speaker matrix.
experiments:
  small:
    amounts: [all]
    rows: {classical: &one {options: {matrices: one}}, eigenphone: *one, dependent: {amounts: [all]}}
  large: {amounts: [3, all], rows: {classical: *one, eigenphone: *one, variances: *one}}
  large_lm: {amounts: [3, all], rows: {eigenphone: *one, variances: *one}}
  untied: {amounts: [all]}
  extended: {amounts: [all]}
