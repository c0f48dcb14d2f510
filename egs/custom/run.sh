#!/usr/bin/env bash
# Your own speech: give corpus.train=DIR corpus.test=DIR corpus.lexicon=FILE (see docs/your-own-data.md).
set -euo pipefail
# shellcheck source=tools/recipe.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/recipe.sh" custom "$@"

stage 0 prepare
stage 1 features
stage 2 train
stage 3 align
stage 4 stats
stage 5 adapt
stage 6 decode
stage 7 report
