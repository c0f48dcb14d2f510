#!/usr/bin/env bash
# Spectral mapping of DTW word templates (Matsumoto et al.), on Arabic Speech Commands or your own words.
# Downloads the corpus unless corpus.root=DIR is given. Your own: corpus=words corpus.table=FILE
set -euo pipefail
# shellcheck source=tools/recipe.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/recipe.sh" korean_words "$@"

stage 0 prepare
stage 1 features
stage 2 train
stage 5 adapt
stage 6 decode
stage 7 report
