# @package method.spectral_mapping
# Maps word templates to a new speaker (Matsumoto et al.). For the korean_words recipe.
points: 128      # M, the number of typical points
power: 2.0       # p: a point's weight falls as this power of its distance
# Eigenvalues below this share of the largest are dropped; 0 keeps the full rank.
threshold: [0.01, 0.001, 0.003, 0.03, 0.1, 0.0001, 0]
iterations: 4    # rounds of warping and least squares, at most
quantise: false  # move each template frame to its nearest typical point first: codebook mapping
