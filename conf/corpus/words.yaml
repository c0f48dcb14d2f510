# Your own isolated words. Give either a table or a pattern.
name: words
table: null         # CSV or TSV with the columns path, speaker, word, repetition and, optionally, gender
pattern: null       # paths below the root, such as {speaker}/{word}_{repetition}.wav; also {gender} and *
root: null          # where paths start; for a table, its own folder unless given
title: Isolated words
repetitions: 4      # use this many of each word, alternately for training and test; null for all
dev_speakers: null  # the prototype and any listed option are chosen on these; null for every third speaker
