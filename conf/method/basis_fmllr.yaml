# @package method.basis_fmllr
bases_per_frame: 0.2  # Kaldi's --size-scale
min_frames: 50        # with fewer, the speaker is left unchanged
steps: 10             # of gradient ascent
silence_weight: 0.0   # of silence frames in the estimate; all frames are transformed
iterations: 1         # rounds of aligning with the transformed frames and estimating again
prior_from: train     # whose utterances the basis comes from
prior_speakers: null  # use only this many of the training speakers
