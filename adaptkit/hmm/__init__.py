"""The GMM-HMM: model, tree, training, alignment and statistics. Private: not part of the public API."""
