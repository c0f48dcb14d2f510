#!/usr/bin/env bash
# AN4: letters and numbers from 84 speakers. Downloads the corpus unless corpus.root=DIR is given.
set -euo pipefail
# shellcheck source=tools/recipe.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/recipe.sh" an4 "$@"

stage 0 prepare
stage 1 features
stage 2 train
stage 3 align
stage 4 stats
stage 5 adapt
stage 6 decode
stage 7 report
