# Arabic Speech Commands (Ghandoura, Hjabo and Al Dakkak, 2021; CC BY 4.0): 30 speakers x 40 words x 10.
name: arabic_commands
root: null          # holds dataset/; null: $ADAPTKIT_CORPORA/arabic_commands, or else a download
repetitions: 4      # use this many of each word, alternately for training and test; null for all
dev_speakers: null  # the prototype and any listed option are chosen on these; null for every third speaker
url: https://github.com/abdulkaderghandoura/arabic-speech-commands-dataset/archive/72f3438212ff6cf8fbe5ae8068361840646429bd.tar.gz
sha256: 150bece996a19cb4265531f51482a70901e343c6fe0967f1c7d9ac09eec020f3  # of the unpacked files
