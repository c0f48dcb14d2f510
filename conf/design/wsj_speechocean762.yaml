# @package _global_
# The open stand-in. The model is trained on adults: children are the mismatched speakers of Spoke 3, and
# adults the matched ones of Spoke 0. A speaker has 10 sentences to adapt on and 10 that are scored.
train_speakers: [adult]
model: {leaves: 800, gaussians: 5000}
task: {order: 2}
decode: {lm_weight: [15, 12, 18], insertion_penalty: [0, 1], max_active: 600}

systems:
  # The closest open match to Spoke 3: PocketSphinx's model of native speech, on non-native adults.
  en_us:
    pipeline: sphinx
    sphinx:
      speaker_step: 2
      # A third of the default search's time.
      decode:
        {fwdflat: false, beam: 1e-35, pbeam: 1e-35, wbeam: 1e-20, lpbeam: 1e-28, lponlybeam: 1e-20,
         maxhmmpf: 2000, maxwpf: 8}

experiments:
  s3_supervised: {speakers: [child]}
  s3_variants:
    speakers: [child]
    draws: 1
    rows:
      wpc_data: {options: {average_weight: [0.8, 0.5]}}
  s3_sweeps:
    speakers: [child]
    draws: 1
    rows:
      components: {sweep: {components: [5, 15, 25, 35]}}
      average_weight: {sweep: {average_weight: [0.3, 0.6, 0.8, 0.9]}}
      threshold: {sweep: {neighbour_threshold: [250, 500, 1000, null]}}
  s3_amounts:
    speakers: [child]
    draws: 1
    rows:
      limited: {amounts: [10, 200], options: {neighbour_threshold: [1000, 500]}}
      sample_means: {amounts: [10, 200], options: {neighbour_threshold: null}}
  s3_unsupervised: {speakers: [child], amounts: [1, 3, all]}
  s0_supervised: {speakers: [adult], draws: 2}  # the pool holds two sets of 5
  s0_tuned_lm: {speakers: [adult], draws: 1}
  tid: {skip: null, speakers: [adult], amounts: [5]}  # matched speakers, 5 short utterances at a time
  hub4: {skip: null}  # matched and mismatched speakers together
  en_us:
    title: A model of native speech, adapted to non-native adults
    system: en_us
    speakers: [adult]
    amounts: [1, 3, 10]
    rows:
      alone: {method: auto, setting: no prior, options: {prior_speakers: 0}}
      fitted: {method: auto, setting: fitted prior}
