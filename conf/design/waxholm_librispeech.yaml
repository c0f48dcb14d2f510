# @package _global_
corpus: {train_sets: [train-clean-5, dev-clean], test_sets: [test-clean], train_sentences: 20}
model: {monophone: {gaussians: 600, iterations: 12}}
network: {training: {epochs: 8, bias_epochs: 1, batch: 64}}
decode: {graph: static, max_active: 1000}
