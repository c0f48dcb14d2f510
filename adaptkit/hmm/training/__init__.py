"""Training a GMM-HMM from a flat start. Private: not part of the public API."""
