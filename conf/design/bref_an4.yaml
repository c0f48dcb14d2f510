# @package _global_
# A small stand-in: one closed population of 84. In table II, 3 sentences stand for 5 minutes and the whole
# pool for 17; elsewhere the whole pool stands for the paper's amount.
model: {leaves: 150, gaussians: 500}

systems:
  large: {model: &large {leaves: 600, gaussians: 2500}}
  large_lm: {model: *large, task: {own_lm: false}}  # an4.lm makes all words equally likely

experiments:
  small: {amounts: [all], rows: {dependent: {amounts: [all]}}}
  large: {amounts: [3, all]}
  large_lm: {amounts: [3, all]}
  untied: {amounts: [all]}
  extended: {amounts: [all]}
