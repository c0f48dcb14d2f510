# @package _global_
# A vocabulary of any size: the whole of it takes the place of the paper's 40 words.
experiments:
  comparison:
    amounts: [5, 10, 20, 30, all]
