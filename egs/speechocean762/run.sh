#!/usr/bin/env bash
# Every GMM method on speechocean762, non-native English. Give corpus.root=DIR, and corpus.lm=ARPA if you have one.
set -euo pipefail
# shellcheck source=tools/recipe.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/recipe.sh" speechocean762 "$@"

stage 0 prepare
stage 1 features
stage 2 train
stage 3 align
stage 4 stats
stage 5 adapt
stage 6 decode
stage 7 report
