name: thchs30
root: null       # data_thchs30, or the folder that holds it
lm: null         # an ARPA file over tonal syllables; null for an n-gram from the training text
dev_speakers: 4  # taken out of training
sentences: 20    # of each test speaker: half to adapt on, half scored; null for all
