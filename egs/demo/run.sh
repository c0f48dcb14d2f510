#!/usr/bin/env bash
# The whole path on synthetic speech, with nothing to download.
set -euo pipefail
# shellcheck source=tools/recipe.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/recipe.sh" demo "$@"

stage 0 prepare
stage 1 features
stage 2 train
stage 3 align
stage 4 stats
stage 5 adapt
stage 6 decode
stage 7 report
