# Whole-word templates from one prototype speaker.
prototype: null      # a speaker's id; null for the development speaker whose templates best serve the others
prototype_gender: m  # choose among speakers of this gender, if the corpus marks any; null for either
codebook: 128        # typical points are drawn from a codebook of this size
