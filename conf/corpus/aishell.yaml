name: aishell
root: null       # data_aishell, or the folder that holds it
lm: null         # an ARPA file over tonal syllables; null for an n-gram from the training text
dev_speakers: 8  # of the corpus's 40
sentences: 20    # of each test speaker: half to adapt on, half scored; null for all
