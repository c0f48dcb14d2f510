#!/usr/bin/env bash
# Speaker-dependent eigenphones against MAP, MLLR and eigenvoices (Zhang 2011), on Mandarin tonal syllables.
# The paper's corpus is Microsoft's Speech Lab in a Box, read as HTK files; see README.md. The open stand-in is:
#   egs/mandarin/run.sh corpus=common_voice corpus.root=DIR
set -euo pipefail
# shellcheck source=tools/recipe.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/recipe.sh" mandarin "$@"

stage 0 prepare
stage 1 features
stage 2 train
stage 3 align
stage 4 stats
stage 5 adapt
stage 6 decode
stage 7 report
