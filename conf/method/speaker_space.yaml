# @package method.speaker_space
# Decodes at several points of a network's speaker space at once (Ström 1996). For the waxholm recipe.
# Amount 1 is instantaneous adaptation; a larger one accumulates the points' scores over that much speech.
points: 5     # centres of clusters of the training speakers
combine: max  # over the points: the maximum (4), or the `sum` (3) of their N-best lists
nbest: 10     # the length of each point's list in the sum
