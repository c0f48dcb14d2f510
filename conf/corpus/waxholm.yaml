name: waxholm
root: null              # holds scenes_formatted/
lm: null                # an ARPA file; null for an n-gram from the training text
train: alloktrainfiles  # one .smp name a line
test: testfiles
lexicon: null           # null gathers one from the training speakers' phone labels
genders: null           # lines of "fp2001 f|m"; the lists and labels do not give it
dev_speakers: 6         # taken out of training
